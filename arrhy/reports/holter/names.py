"""What the Holter report calls each class of beat and each rhythm."""

CLASS_NAMES = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "fusion",
    "Q": "paced or unclassifiable",
}
#: The gravest first.
KIND_NAMES = {
    "VF": "ventricular fibrillation or flutter",
    "VT": "ventricular tachycardia",
    "AVB3": "third-degree AV block",
    "pause": "pause over 2 s",
    "AVB2": "second-degree AV block",
    "AF": "atrial fibrillation",
    "flutter": "atrial flutter",
    "SVT": "supraventricular tachycardia",
    "IVR": "idioventricular rhythm",
    "bigeminy": "ventricular bigeminy",
    "trigeminy": "ventricular trigeminy",
    "paced": "paced rhythm",
    "other": "unnamed rhythm",
    "unreadable": "unreadable signal",
    "sinus": "sinus rhythm",
}
NOT_ASSESSED = (
    "ST segments and ischaemia, infarction, hypertrophy, axis, pre-excitation, the kind of any "
    "bundle branch block, the kind of second-degree block, and how well a pacemaker senses and captures"
)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
