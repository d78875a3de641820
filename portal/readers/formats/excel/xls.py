"""Reads the cells of a workbook from before 2007, back to Excel 2."""

import io

import xlrd

from portal.readers.formats.excel.cells import Cells, Formatter, Sheet
from portal.shape.tables import Merge


def xls_cells(data: bytes) -> Cells:
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
        logfile=io.StringIO(),
    )
    formatter = Formatter(
        [style.format_key for style in book.xf_list],
        {each.format_key: each.format_str for each in book.format_list},
        bool(book.datemode),
    )

    def shown(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return formatter.number(cell.value, cell.xf_index)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        return str(
            xlrd.error_text_from_code.get(cell.value, "") if cell.ctype == xlrd.XL_CELL_ERROR else cell.value
        )

    return formatter.cells(
        [
            Sheet(
                sheet.name,
                [(number, list(map(shown, row))) for number, row in enumerate(sheet.get_rows(), 1)],
                [Merge(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells],
                [note.text for note in sheet.cell_note_map.values()],
            )
            for sheet in book.sheets()
        ]
    )
