import pytest

from arrhy.records.databases import DATABASES, RecordId
from arrhy.records.patients import patient_by_name, patient_in_header


def patient(name):
    return patient_by_name(RecordId(*name.split("/", 1)))


@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        ("mitdb/201", "mitdb/202", "mitdb/203"),
        ("nstdb/118e06", "mitdb/118", "nstdb/119e06"),
        ("qtdb/sel100", "mitdb/100", "qtdb/sel102"),
        ("qtdb/sel803", "svdb/803", "mitdb/803"),
        ("qtdb/sele0121", "edb/e0118", "edb/e0123"),
        ("qtdb/sel16265", "nsrdb/16265", "nsrdb/16272"),
        ("qtdb/sel30", "sddb/30", "qtdb/sel301"),
        ("edb/e0129", "edb/e0133", "edb/e0136"),
        ("ltstdb/s20271", "ltstdb/s20274", "ltstdb/s20281"),
        (
            "cpsc2021/Training_set_I/data_1_1",
            "cpsc2021/Training_set_I/data_1_12",
            "cpsc2021/data_11_2",
        ),
        ("afpdb/p09c", "afpdb/p10c", "afpdb/p11c"),
        ("afpdb/p01", "afpdb/p02c", "afpdb/n01"),
        ("aftdb/learning-set/s03", "aftdb/learning-set/t03", "aftdb/learning-set/n03"),
        ("aftdb/test-set-b/b01", "aftdb/test-set-b/b17", "aftdb/test-set-a/a01"),
        (
            "icentia11k-continuous-ecg/p00/p00007/p00007_s00",
            "icentia11k-continuous-ecg/p00/p00007/p00007_s41",
            "icentia11k-continuous-ecg/p00/p00008/p00008_s00",
        ),
    ],
)
def test_the_catalogue_knows_whose_records_are_whose(one, same, other):
    assert patient(one) == patient(same) != patient(other)
    assert patient(one).basis == "catalogue"


def test_edb_has_its_published_number_of_patients():
    assert 90 - sum(len(group) - 1 for group in DATABASES["edb"].patients.groups) == 79


@pytest.mark.parametrize("name", ["mine/a", "challenge-2017/training/A00/A00001", "cpsc2021/odd"])
def test_any_other_patient_is_only_assumed(name):
    assert patient(name) == (name, "assumed")


def test_a_header_may_name_the_patient():
    one, two, other = (
        patient_in_header(RecordId("incartdb", name), ["<age>: 65", f"patient {number}"])
        for name, number in (("I01", 1), ("I02", 1), ("I03", 2))
    )
    assert one == two != other
