import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.base.errors import InputError
from arrhy.records.databases import RecordId
from arrhy.records.labels.conventions import RecordLabel, SideTable
from arrhy.records.side_tables import has_column, read_labels, read_patients

RECORDS = [RecordId("mine", name) for name in ("007", "day 2/b", "c.edf")]
CLEAN = "record,patient\n007,ann\nday 2/b,ann\nc.edf,12\n"
SAVED = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs and CRLF": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "no header": CLEAN.partition("\n")[2],
    "title and blanks": "Ward 3,\n\n" + CLEAN.replace("\n", "\n,\n"),
    "other titles": CLEAN.replace("record,patient", "File name, Subject ID"),
    "more columns": "age,Patient,Record\n1,ann,007\n2,ann,day 2/b\n3,12,c.edf\n",
    "zeros dropped": CLEAN.replace("007", "7").replace("12", "12.0"),
    "kept as text": CLEAN.replace("007", '"=""007"""'),
    "short names": CLEAN.replace("day 2/", "").replace(".edf", ""),
    "long names": CLEAN.replace("007", "mine/007.hea").replace("/b", "\\b"),
    "upper case": CLEAN.upper(),
    "a row twice": CLEAN + "007,Ann\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("how", SAVED)
def test_a_table_as_people_save_it_gives_the_same_patients(how, encoding):
    found = read_patients(SAVED[how].encode(encoding), "it", RECORDS)
    assert found == dict(zip(RECORDS, ["ann", "ann", "12"], strict=True))


def test_labels_are_of_a_whole_record_or_of_a_stretch():
    text = "record;label;start_s;end_s\n007;afib\nb;Normal;0;4,5\nb;VF;-10;\n"
    assert read_labels(text.encode(), "it", RECORDS) == {
        RECORDS[0]: ((RecordLabel("AF"),), ()),
        RECORDS[1]: ((RecordLabel("N", 0, 4.5), RecordLabel("VF", -10)), ()),
    }


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_patients, "", "empty"),
        (read_patients, "a,b,c\n1,2,3\n", "needs the columns record and patient"),
        (read_patients, CLEAN + "007,bob\n", "different patients, in lines 2, 5"),
        (read_patients, "record,patient\nb,ann\n", "could mean"),
        (read_labels, "record,label\n007,AFF\n", "line 2.*Did you mean 'AF'"),
        (read_labels, "007,AF,soon\n", "Line 1.*'soon'"),
        (read_labels, '007,AF,"1,200"\n', "Write seconds"),
        (read_labels, "007,AF,9,3\n", "does not end after"),
    ],
)
def test_what_cannot_be_used_is_named(reader, text, message):
    with pytest.raises(InputError, match=message):
        reader(text.encode(), "it", [*RECORDS, RecordId("mine", "day 3/b")])


@given(text=st.text('07bcAFN,;\t\n\n "-.~\0', max_size=60))
def test_any_text_is_read_or_refused_by_name(text):
    for reader in (read_patients, read_labels):
        with contextlib.suppress(InputError):
            assert set(reader(text.encode(), "it", RECORDS)) <= set(RECORDS)


def test_a_copy_of_a_databases_table_may_lack_a_column():
    folds = SideTable(file="table.csv", records=("filename",), value="strat_fold")
    assert has_column(b"filename,strat_fold\na,1\n", folds)
    assert not has_column(b"filename,patient_id\na,1\n", folds)
