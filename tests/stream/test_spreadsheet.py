import io
import zipfile

from openpyxl import Workbook

from stream.spreadsheet import cell_of


def test_text_that_excel_would_read_as_an_escape_is_escaped():
    book, file = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.append([cell_of(sheet, "A_x0041_")])
    book.save(file)
    with zipfile.ZipFile(file) as parts:
        assert any(b"A_x005F_x0041_" in parts.read(name) for name in parts.namelist())
