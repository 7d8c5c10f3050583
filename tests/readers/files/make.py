"""Write the .xls files of this folder. It needs xlwt, which the tests do not."""

import datetime as dt
from pathlib import Path

if __name__ == "__main__":
    import xlwt

    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "Read me")
    sheet, day = book.add_sheet("Data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    sheet.write(0, 0, "Sales")
    for at, name in enumerate(["unit", "day", "y", "x"], start=1):
        sheet.write(2, at, name)
    for row in range(4):
        sheet.write(row + 3, 1, ["Genève", "007"][row // 2])
        sheet.write(row + 3, 2, dt.date(2000 + row % 2, 1, 31), day)
        sheet.write(row + 3, 3, row / 7)
        if row == 1:
            sheet.row(row + 3).set_cell_error(4, "#DIV/0!")
        else:
            sheet.write(row + 3, 4, row)
    book.save(Path(__file__).with_name("panel.xls"))

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, 1)
    sheet.write(65_535, 255, 1)
    book.save(Path(__file__).with_name("far.xls"))
