"""Our method for whole strips: PTB-XL's five superclasses, from the standard leads that are there."""

from dataclasses import replace

from arrhy.features.strips import TWELVE_LEADS, Strips
from arrhy.methods.own.strips import method_of_strips
from arrhy.models.own_network import StripNetwork

#: The diagnostic statements of each (Wagner et al., 2020).
SUPERCLASSES = {
    "NORM": "NORM",
    "MI": "IMI ASMI ILMI AMI ALMI INJAS LMI INJAL IPLMI IPMI INJIN INJLA PMI INJIL",
    "STTC": "NDT NST_ DIG LNGQT ISC_ ISCAL ISCIN ISCIL ISCAS ISCLA ANEUR EL ISCAN",
    "CD": "LAFB IRBBB 1AVB IVCD CRBBB CLBBB LPFB WPW ILBBB 3AVB 2AVB",
    "HYP": "LVH LAO/LAE RVH RAO/RAE SEHYP",
}
STRIPS = Strips(
    classes={name: tuple(codes.split()) for name, codes in SUPERCLASSES.items()},
    leads=TWELVE_LEADS,
    leads_are_optional=True,
)


def _learner() -> StripNetwork:
    from arrhy.models.networks.strip_resnet import StripResNet

    return StripNetwork(
        StripResNet,
        STRIPS,
        epochs=150,
        batch_size=96,
        learning_rate=5e-3,
        weight_decay=0.05,
        patience=None,
    )


METHOD = replace(method_of_strips("strip-resnet", STRIPS), learner=_learner)
