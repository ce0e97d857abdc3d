import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bids_app.dataset import read_table, text
from bids_app.dataset.sidecars import read_json
from bids_app.dataset.tables import numbers
from bids_app.dataset.text import parse_number
from bids_app.errors import DataError

CLEAN = "name\tunits\tgain\nFp1\tµV\t1.5\nCz\tn/a\t2\n"
FORMS = {
    "BOM": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Latin-1": CLEAN.encode("latin-1"),
    "full-width": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "one stray byte": CLEAN.encode() + b"# caf\xe9\n",
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "padded": CLEAN.replace("\t", " \t  "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n\t\t\n"),
    "a tab after each row": CLEAN.replace("5\n", "5\t\n").replace("2\n", "2\t\n"),
    "a tab after each line": CLEAN.replace("\n", "\t\n"),
    "decimal commas": CLEAN.replace(".", ","),
    "header case": CLEAN.replace("name", "Name").replace("gain", "GAIN"),
    "NaN": CLEAN.replace("n/a", "NaN"),
    "blank": CLEAN.replace("n/a", ""),
    "quoted": CLEAN.replace("Fp1", '"Fp1"').replace("name", '"name"'),
    "semicolons": CLEAN.replace("\t", ";").replace(".", ","),
    "commas": CLEAN.replace("\t", ","),
    "a title": "Channels, as exported\n\n" + CLEAN,
    "an index column": "\tname\tunits\tgain\n0\tFp1\tµV\t1.5\n1\tCz\t\t2\n",
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.tsv"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_way_to_save_a_table_gives_the_same_cells(saved, form):
    path = saved(FORMS[form])
    table = read_table(path, "name")
    assert list(table) == ["name", "units", "gain"]
    assert list(table["name"]) == ["Fp1", "Cz"]
    assert list(table["units"].fillna("missing")) == ["µV", "missing"]
    assert list(numbers(table, "gain", path)) == [1.5, 2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name\tx\na\t1\nb\t1\t2\n", "line 3: the row has more cells"),
        ("name\tx\tX\na\t1\t2\n", "'x' appears twice"),
        ("", "no header"),
        ("name\tx\n\u0437\u0432\u0443\u043a\t1\n".encode("cp1251"), "unknown code page"),
        ("a\t1\n", "no header with the column 'name'"),
        (b"PK\x03\x04\x00\x00abc", "not a text file"),
        ("/annex/objects/MD5E-s1--0.tsv\n", "datalad get"),
        ("name\tx\na\t1\nb\tsoon\n", "line 3: x is 'soon'"),
        ("name\tx\na\t999.5\nb\t1,234\n", "line 3: x is '1,234'"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(saved, content, cause):
    path = saved(content)
    with pytest.raises(DataError, match=rf"table\.tsv.*{cause}"):
        numbers(read_table(path, "name"), "x", path)


def test_a_stray_quote_swallows_no_rows(saved):
    table = read_table(saved('name\tnote\na\t"loud\nb\tsoft\nc\tend"\n'))
    assert list(table["name"]) == ["a", "b", "c"]


def test_a_quoted_line_break_stays_in_its_cell(saved):
    table = read_table(saved('name\tnote\na\t"two\nlines"\nb\tone\n'))
    assert list(table["note"]) == ["two lines", "one"]


def test_an_oversized_table_is_refused_unread(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 10)
    with pytest.raises(DataError, match="exceed the limit of 10"):
        read_table(saved(CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_sidecar_is_decoded_like_a_table(saved, encoding):
    assert read_json(saved('{"X": {"Units": "µV"}}\r\n'.encode(encoding))) == {"x": {"units": "µV"}}


@pytest.mark.parametrize("content", ["", '{"a": 1,}', "[1]", '{"a": 1, "A": 2}', "[" * 100_000])
def test_a_broken_sidecar_is_refused_by_name(saved, content):
    with pytest.raises(DataError, match=r"table\.tsv"):
        read_json(saved(content))


def test_sidecars_and_tables_are_inherited_and_the_nearest_wins(dataset):
    dataset.write("task-a_eeg.json", {"PowerLineFrequency": 60, "HeadCircumference": 30})
    dataset.write("_eeg.json", {"PowerLineFrequency": "50 Hz", "RecordingDuration": float("nan")})
    dataset.write("task-b_events.tsv", "onset|trial_type;1|other")
    dataset.write("task-a_events.tsv", "onset|trial_type;1|root")
    recording = dataset.read()
    assert (recording.mains_hz, recording.infant.head_circumference_m) == (50, 0.3)
    assert list(recording.stimuli.trial_type) == ["root"]
    dataset.write("_events.tsv", "onset|trial_type;1|own")
    assert list(dataset.read().stimuli.trial_type) == ["own"]


cells = st.text("abcµé/ -_0123.,", min_size=1, max_size=6).map(lambda cell: f"x{cell}x")


@given(
    rows=st.lists(st.lists(st.none() | cells, min_size=2, max_size=2), max_size=5),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\t\n", "\n\n"]),
    pad=st.sampled_from(["", " "]),
    missing=st.sampled_from(["", "n/a", "NaN"]),
)
def test_any_table_survives_any_way_of_saving_it(saved, rows, encoding, end, pad, missing):
    rows = [[f"id{index}", *row] for index, row in enumerate(rows)]
    lines = ("\t".join(pad + (x or missing) + pad for x in row) for row in [["A", "b", "c"], *rows])
    table = read_table(saved("".join(line + end for line in lines).encode(encoding)))
    assert table.fillna("").to_numpy().tolist() == [[x or "" for x in row] for row in rows]


@given(st.binary(max_size=40) | st.text('a1\t\n",;# |', max_size=30).map(str.encode))
def test_any_bytes_give_a_table_or_a_message(saved, content):
    try:
        assert read_table(saved(content)).columns.is_unique
    except DataError as error:
        assert "table.tsv" in str(error)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_reads_the_same_with_a_point_or_a_comma(number):
    assert parse_number(repr(number)) == parse_number(repr(number).replace(".", ",")) == number
