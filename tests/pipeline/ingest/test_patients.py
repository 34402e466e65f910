import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.base.errors import InputError
from arrhy.pipeline.train.patient_splits import split_by_patient
from arrhy.records.databases import DS1, DS2, RecordId
from arrhy.records.patients import patient_by_name
from arrhy.store.entries import Entry


def entry(database, record, patient=None, signal=None):
    patient = patient or patient_by_name(RecordId(database, record)).name
    return Entry(
        database, record, patient, 360, 1, ("x.dat",), "", signal or f"{database}/{record}"
    )


MITDB = [entry("mitdb", name) for name in (*DS1, *DS2, "102")]


def test_mitdb_splits_as_de_chazal_and_noisy_copies_follow_their_patient():
    sides = split_by_patient([*MITDB, entry("nstdb", "118e06")], seed=0)
    assert [e.record for e in sides.train] == [*DS1, "118e06"]
    assert [e.record for e in sides.test] == list(DS2)


@given(
    patients=st.lists(st.integers(0, 9), min_size=2).filter(lambda p: len(set(p)) > 1),
    seed=st.integers(0, 99),
)
def test_no_patient_is_on_both_sides(patients, seed):
    entries = [entry("db", str(number), f"p{patient}") for number, patient in enumerate(patients)]
    sides = split_by_patient(entries, seed)
    assert sides.test
    assert len(sides.train) + len(sides.test) == len(entries)
    assert not {e.patient for e in sides.train} & {e.patient for e in sides.test}


def test_a_patient_named_on_both_sides_is_refused():
    with pytest.raises(InputError, match="mitdb/202 is on both sides"):
        split_by_patient(MITDB, 0, train=["101", "201"], test=["202"])
    copies = [entry("a", "1", signal="same"), entry("b", "2", signal="same")]
    with pytest.raises(InputError, match="both sides"):
        split_by_patient(copies, 0, train=["1"], test=["2"])


@pytest.mark.parametrize("seed", range(6))
def test_a_copy_does_not_part_a_patients_records(seed):
    one = [entry("db", "a", signal="x"), entry("db", "day1", "p7", "x"), entry("db", "day2", "p7")]
    sides = split_by_patient([*one, entry("db", "other")], seed)
    assert one in (sides.train, sides.test)


def test_only_test_records_leave_no_training_beats():
    with pytest.raises(InputError, match="no training beats"):
        split_by_patient([entry("mitdb", "100"), entry("mitdb", "103")], 0)
