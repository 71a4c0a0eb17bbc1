import io
import sys

import pandas as pd
import pytest

from npivsim.errors import InputError

pytest.importorskip("openpyxl")
pytest.importorskip("pyarrow")

WRITERS = {
    "stata 114": lambda frame, file: frame.to_stata(file, version=114),
    "stata 118": lambda frame, file: frame.to_stata(file, version=118),
    "parquet": lambda frame, file: frame.to_parquet(file),
    "excel": lambda frame, file: frame.to_excel(file, index=False),
}


def saved(frame, kind):
    file = io.BytesIO()
    WRITERS[kind](frame, file)
    return file.getvalue()


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
            writer.sheets[name]["A1"] = "A title"
    return file.getvalue()


@pytest.mark.parametrize("kind", WRITERS)
def test_the_content_decides_the_format(frame, read, assert_clean, kind):
    assert_clean(read(saved(frame.astype({"near": bool}), kind), name="misnamed.csv"))


def test_text_with_a_workbook_extension_is_read(text, read, assert_clean):
    assert_clean(read(text, name="data.xls"))


@pytest.mark.parametrize("kind", WRITERS)
def test_stored_numbers_can_be_missing(frame, read, kind):
    frame.loc[[3, 4], "wage"] = [float("nan"), -999]
    loaded = read(saved(frame, kind), missing=["-999"])
    assert (loaded.sample.n, loaded.missing) == (18, {"wage": 2})


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_short_is_refused(frame, read, kind):
    content = saved(frame, kind)
    with pytest.raises(InputError, match="cut short"):
        read(content[: len(content) // 2])


def test_a_missing_code_matches_in_single_precision(frame, read):
    frame.loc[3, "wage"] = -99.9
    content = saved(frame.astype({"wage": "float32"}), "stata 118")
    assert read(content, missing=["-99.9"]).missing == {"wage": 1}


def test_stata_value_labels_leave_the_numbers(frame, read, assert_clean):
    file = io.BytesIO()
    frame.to_stata(file, value_labels={"educ": {11: "some", 12: "school", 13: "college"}})
    assert_clean(read(file.getvalue()))


def test_the_sheet_with_the_columns_is_found(frame, read, assert_clean):
    loaded = read(workbook(About=frame[["city"]], Data=frame))
    assert_clean(loaded)
    assert "(sheet 'Data'): skipped 1 row above the header" in loaded.notes[0]


def test_two_fitting_sheets_need_the_sheet_option(frame, read, assert_clean):
    content = workbook(Old=frame[::-1], New=frame)
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read(content)
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read(content, sheet="Neww")
    assert_clean(read(content, sheet="new"))
    assert_clean(read(content, sheet="2"))


def test_text_in_a_sheet_is_located_by_its_row(frame, read):
    frame = frame.astype(object)
    frame.loc[1, "educ"] = "twelve"
    with pytest.raises(InputError, match=r"row 5, column 'educ': 'twelve' .*--missing"):
        read(workbook(Data=frame))


@pytest.mark.parametrize(("kind", "library"), [("excel", "openpyxl"), ("parquet", "pyarrow")])
def test_a_missing_library_is_named(frame, read, monkeypatch, kind, library):
    content = saved(frame, kind)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'needs {library}.*pip install "\.\[data\]"'):
        read(content)
