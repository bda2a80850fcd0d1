"""Files that are small when packed, or within their limit of bytes, but would take gigabytes as rows or a tree."""

import gzip

from tests.fuzzing.samples import SHEET, workbook, zipped

HEADER = "hours,failed\n"
ANSWER = '{"status":"success","data":{"resultType":"matrix","result":['
SERIES = ANSWER + '{"metric":{"__name__":"up"},"values":['
ROW, CELLS, COLUMNS = "4,000,000 characters", "20,000,000 cells", "20,000 columns"
VALUES, ELEMENTS, SEVERAL = "7,000,000 keys and values", "500,000 XML elements", "100,000 series"
LAST_COLUMN, ENTITY = b'<row><c r="XFD1"/></row>', b'<!DOCTYPE a [<!ENTITY b "c">]>'


def packed(start, repeated, end="", megabytes=198, encoding="utf-8"):
    """The members of a gzip file may follow one another, so one megabyte is packed once."""
    unit = repeated.encode(encoding)
    block = gzip.compress(unit * max(10**6 // len(unit), 1))
    return lambda: (
        gzip.compress(start.encode(encoding)) + block * megabytes + gzip.compress(end.encode(encoding))
    )


def plain(start, repeated, count, end=""):
    return lambda: (start + repeated * count + end).encode()


def numbered(start, pattern, count, end=""):
    return lambda: (start + ",".join(pattern % number for number in range(count)) + end).encode()


def in_workbook(part, before, repeated, count):
    def build():
        parts = workbook()
        return zipped(parts | {part: parts[part].replace(before, repeated * count + before, 1)})

    return build


#: Name -> the reader, what makes the file, and words that its refusal must have.
OVERSIZED = {
    "a line of commas": ("fit", packed(HEADER, ","), ROW),
    "a line of numbers": ("trend", packed("time,rss\n", "12,"), ROW),
    "a line of numbers and spaces": ("fit", packed("hours failed\n1 1\n2 1\n" + "3 1\n" * 40, "12 "), CELLS),
    "a line of spaces": ("fit", packed("", " "), ROW),
    "a line in a code page": ("fit", packed(HEADER, "é", encoding="cp1252"), ROW),
    "a line with an emoji": ("fit", packed(HEADER + "😀", "a"), ROW),
    "a quoted cell": ("fit", packed(HEADER + '1,"', "a", '"'), ROW),
    "a quoted cell of many lines": ("fit", packed(HEADER + '1,"', "a" * 999 + "\n", '"'), "131072"),
    "a row of many lines": ("fit", packed(HEADER, "12," * 300 + '"\n",'), ROW),
    "a wide header": ("fit", numbered(HEADER[:-1] + ",", "c%d", 300_000, "\n1,1"), COLUMNS),
    "newlines": ("fit", packed(HEADER, "\n"), CELLS),
    "carriage returns": ("fit", packed(HEADER, "\r"), CELLS),
    "empty rows": ("fit", packed(HEADER, "," * 9999 + "\n"), CELLS),
    "rows wider than the header": ("fit", packed(HEADER, "12," * 9999 + "\n"), CELLS),
    "rows of numbers and spaces": ("fit", packed("hours failed\n" + "3 1\n" * 40, "12 " * 9999 + "\n"), CELLS),
    "OpenMetrics": ("trend", packed("# TYPE up gauge\n", 'up{job="a"} 1 1767225600\n'), CELLS),
    "opening brackets": ("fit", packed("", "["), CELLS),
    "empty lists": ("trend", packed("[", "[],", "[]]"), CELLS),
    "nested lists": ("fit", packed('{"a":[', "[" * 50 + "]" * 50 + ",", "1]}", 30), VALUES),
    "empty objects": ("fit", packed("[", "{},", "{}]"), CELLS),
    "short texts": ("fit", packed('{"a":[', '"ab",', "1]}", 95), VALUES),
    "short texts in a list's object": ("fit", packed('[{"a":[', '"ab",', "1]}]", 95), ROW),
    "a text in a list's object": ("fit", packed('[{"a":"', "a", '"}]'), ROW),
    "JSON Lines of lists": ("fit", packed("", '{"a":[' + "[]," * 9999 + "1]}\n"), CELLS),
    "a long line in JSON Lines": ("fit", packed('{"a":1}\n{"a":1}\n{"a":[', '"ab",', "1]}", 95), ROW),
    "a key for each object": ("fit", numbered("[", '{"k%d":1}', 100_000, "]"), CELLS),
    "samples": ("trend", packed(SERIES, '[1767225600,"1"],', '[1,"1"]]}]}}'), CELLS),
    "live lists": ("observation", plain(ANSWER, "[],", 60_000_000, "[]]}}"), VALUES),
    "live samples": ("live trend", plain(SERIES, '[1767225600,"1"],', 2_100_000, '[1,"1"]]}]}}'), "2,000,000 samples"),
    "live series": ("live fit", numbered(ANSWER, '{"metric":{"a":"%d"},"value":[1,"1"]}', 150_000, "]}}"), SEVERAL),
    "live labels": ("live trend", numbered(ANSWER, '{"metric":{"a%d":"b"},"value":[1,"1"]}', 50_000, "]}}"), "labels"),
    "live nesting": ("live import", plain("", "[", 100_000), "not as Prometheus does"),
    "a workbook's row": ("fit", in_workbook(SHEET, b"</row>", b"<c/>", 15_000_000), ELEMENTS),
    "a workbook's rows": ("fit", in_workbook(SHEET, b"</sheetData>", b"<row/>", 20_000_000), CELLS),
    "a workbook's last row": ("fit", in_workbook(SHEET, b"</sheetData>", b'<row r="2000000000"/>', 1), CELLS),
    "a workbook's last column": ("fit", in_workbook(SHEET, b"</sheetData>", LAST_COLUMN, 500_000), CELLS),
    "a workbook's styles": ("fit", in_workbook("xl/styles.xml", b"</cellXfs>", b"<xf/>", 15_000_000), ELEMENTS),
    "a workbook's entities": ("fit", in_workbook(SHEET, b"<worksheet", ENTITY, 1), "DOCTYPE"),
    "manifests of brackets": ("import", plain("", "[", 19_000_000), "2,000,000 values"),
    "manifests of lists": ("import", plain("a: [", "[],", 6_000_000, "]"), "2,000,000 values"),
    "manifests of numbers": ("import", plain("[]", " 1", 9_000_000), "100,000 objects"),
    "manifests of objects": ("import", plain("", "{}", 1_900_000), "100,000 objects"),
    "manifests of budgets": ("import", plain("", '{"kind":"Deployment"}{"kind":"PodDisruptionBudget"}', 999), "pairs"),
    "manifests of documents": ("import", plain("", "---\n", 4_000_000), "2,000,000 values"),
}  # fmt: skip
