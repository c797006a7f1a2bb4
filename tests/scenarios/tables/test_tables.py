import io
import random
from pathlib import Path

import pandas as pd
import price_files
import pytest
from ftrsim.markets import InputError
from ftrsim.scenarios import ReadOptions, load_case
from ftrsim.scenarios.files import limits, sheets
from ftrsim.scenarios.grids.cases import package_folder
from ftrsim.scenarios.inputs import rights_tables
from ftrsim.scenarios.inputs.grid_tables import read_contingencies
from ftrsim.scenarios.inputs.rights_tables import read_bids
from ftrsim.sim import settle
from running import TRIANGLE, write

NETWORK = load_case("auction3").network
CLEAN = (
    "id,source,sink,mw,price,holder,hedge_type,start,end\n"
    "a,1,3,1200.5,-7.25,Société,obligation,2025-03-04,2025-03-31\n"
    "b,2,3,75,8500,Müller,option,2025-04-01,2025-04-30\n"
)


def read(content, **options):
    Path("bids.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_bids("bids.csv", NETWORK, options=ReadOptions(**options)).to_frame(NETWORK.points)


def dated(*dates):
    text = CLEAN
    for iso, other in zip(
        ("2025-03-04", "2025-03-31", "2025-04-01", "2025-04-30"), dates, strict=True
    ):
        text = text.replace(iso, other)
    return text


def workbook():
    with io.BytesIO() as file:
        with pd.ExcelWriter(file) as book:
            pd.DataFrame({"notes": ["draft"]}).to_excel(book, sheet_name="cover")
            pd.read_csv(io.StringIO(CLEAN), parse_dates=["start", "end"]).to_excel(
                book, sheet_name="bids", index=False, startrow=2, startcol=1
            )
        return file.getvalue()


VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "european": "sep=;\n"
    + CLEAN.replace(",", ";").replace("1200.5", "1.200,5").replace("7.25", "7,25 €"),
    "currency": CLEAN.replace("1200.5", '"1,200.50"')
    .replace("-7.25", "($7.25)")
    .replace("8500", '"$8,500"'),
    "spaces in numbers": CLEAN.replace("1200.5", "1\u202f200.5").replace("-7.25", "−7.25"),
    "synonyms": CLEAN.replace(
        "id,source,sink,mw,price", "Bid ID, FROM ,To,Quantity (MW),Price ($/MWh)"
    ).replace("obligation", "OBL"),
    "titles and blanks": 'Bids for March\n"run of 1, 2 and 3"\n\n'
    + CLEAN.replace("\nb", "\n\n,,,,,,,,\n   \nb")
    + "\n\n",
    "trailing separators": CLEAN.replace("1\n", "1,,\n"),
    "repeated header": CLEAN.replace("\nb", "\n" + CLEAN.split("\n")[0] + "\nb"),
    "bus ids as floats": CLEAN.replace("a,1,3", "a,1.0,03"),
    "american dates": dated("3/4/2025", "3/31/2025", "4/1/25", "04/30/2025 12:00:00 AM"),
    "european dates": dated("04/03/2025", "31/03/2025", "01.04.2025", "30-04-2025"),
    "named months": dated("4-Mar-25", '"March 31st, 2025"', "20250401", "45777"),
    "workbook": workbook(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(name):
    clean = read(CLEAN)
    assert clean[["mw", "price", "holder"]].to_numpy().tolist() == [
        [1200.5, -7.25, "Société"],
        [75, 8500, "Müller"],
    ]
    pd.testing.assert_frame_equal(read(VARIANTS[name]), clean)


def test_a_date_that_could_go_either_way_names_the_flag_that_decides():
    text = dated("03/04/2025", "05/06/2025", "01/01/2025", "02/02/2025")
    with pytest.raises(InputError, match=r"row 2, column start: '03/04/2025'.*--date-order"):
        read(text)
    assert [read(text, date_order=order)["start"][0].month for order in ("mdy", "dmy")] == [3, 4]


def test_a_number_that_could_go_either_way_names_the_flag_that_decides():
    text = "id;source;sink;mw;price\na;1;3;10;1.250\n"
    with pytest.raises(InputError, match=r"row 2, column price: '1.250'.*--decimal"):
        read(text)
    assert [read(text, decimal=mark)["price"][0] for mark in ("point", "comma")] == [1.25, 1250]


def test_a_guessed_code_page_and_an_ignored_column_are_mentioned(caplog):
    text = (
        CLEAN.replace("hedge_type", "hedge typ")
        .replace("Société", "Энергосбыт")
        .replace("Müller", "Газ")
    )
    assert read(text.encode("cp1251"), encoding="cp1251")["holder"][0] == "Энергосбыт"
    assert "ignored column hedge typ" in caplog.text
    for unclear in (text.encode("cp1251"), CLEAN.encode() + b"c,1,2,1,1,\xe9\n"):
        with pytest.raises(InputError, match="--encoding"):
            read(unclear)
    read(CLEAN.encode("cp1252"))
    assert "read as cp1252" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("75", "NaN", "row 5, column mw: 'NaN' is not a number"),
        ("75", "inf", "row 5, column mw: 'inf' is not a number"),
        ("75", "", "row 5, column mw: an empty cell is not a number"),
        ("75", "-75", "row 5, column mw: '-75' is negative"),
        ("75", '"7,5"', "row 5, column mw: '7,5' is not a number"),
        ("75", "7,5", "row 5: 10 cells under a header of 9"),
        ("b,2", "b,9", "row 5, column source: '9' is not a bus"),
        ("b,2", "b,3", "row 5, column sink: '3' is the same as the source"),
        ("b,2", "a,2", "row 5, column id: 'a' is used by an earlier row"),
        ("option", "swap", "row 5, column hedge_type: 'swap' is not one of obligation, option"),
        ("04-30", "03-30", "row 5, column end: '2025-03-30' is before the start"),
        ("04-30", "04-31", "row 5, column end: '2025-04-31' is not a date"),
        (",price", ",price ($/MW-month)", "row 2: no column price"),
        (",holder", ",MW", "column 'mw' appears twice"),
    ],
)
def test_a_bad_cell_is_refused_with_its_file_row_and_column(old, new, message):
    with pytest.raises(InputError, match=f"^bids.csv.*{message}"):
        read("title\n" + CLEAN.replace("\nb", "\n\nb").replace(old, new))


def test_steps_of_a_bid_curve_share_an_id_and_a_product():
    text = "id,source,sink,mw,price,step\na,1,3,10,5,1\na,1,3,10,4,2\n"
    assert read(text)["step"].tolist() == [1, 2]
    with pytest.raises(InputError, match=r"row 3.*steps differ"):
        read(text.replace("3,10,4", "2,10,4"))


def test_rows_whose_names_differ_only_as_retyped_form_one_contingency():
    write("cases.csv", "contingency,branch\nNorth  Tie,1\nnorth tie,2\nsouth,3\n")
    found = read_contingencies("cases.csv", NETWORK)
    assert [(contingency.name, contingency.branches) for contingency in found] == [
        ("North  Tie", (0, 1)),
        ("south", (2,)),
    ]


def test_inputs_past_the_limits_are_refused(monkeypatch):
    with open("huge.csv", "wb") as file:
        file.truncate(limits.MAX_TABLE_BYTES + 1)  # sparse: it takes no space
    with pytest.raises(InputError, match="bytes is more than the limit"):
        read_bids("huge.csv", NETWORK)
    monkeypatch.setattr(rights_tables, "MAX_BIDS", 1)
    with pytest.raises(InputError, match="2 rows is more than the limit of 1"):
        read(CLEAN)


def test_a_file_longer_than_one_block_keeps_its_row_numbers(monkeypatch):
    monkeypatch.setattr(sheets, "_BLOCK_BYTES", 4096)
    rows = [f"r{k},1,3,5,1,,,," if k % 7 else f"r{k},1,3,5,1" for k in range(2000)]
    rows[1500] = "bad,1,3,x,1,,,,"
    with pytest.raises(InputError, match="row 1502, column mw"):
        read(CLEAN.split("\n")[0] + "\n" + "\n".join(rows))


def mutations(data, seed, count):
    rng = random.Random(seed)
    bits = [
        b",",
        b";",
        b"\n",
        b'"',
        b"'",
        b"\x00",
        b"\xff",
        b"-",
        b"1e999",
        b"NaN",
        b"[",
        b"]",
        b"(",
        b"/",
        b"0",
        b"99999999999999999999",
        b"%",
        b"=",
        b" ",
        b".",
    ]
    for _ in range(count):
        changed = bytearray(data)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(changed) + 1)
            changed[at : at + rng.choice([0, 1, 1, 3, 40, 10**6])] = rng.choice(
                [b"", b"", rng.choice(bits), rng.choice(bits), rng.randbytes(1)]
            )
        yield bytes(changed)


POSITION = "id,source,sink,mw,price,hour_class,start,end\nr,A,B,2,1.5,24h,2025-11-02,2025-11-02\n"
SAMPLES = {
    "bids.csv": (lambda: CLEAN.encode(), lambda path: read_bids(path, NETWORK)),
    "bids.xlsx": (workbook, lambda path: read_bids(path, NETWORK)),
    "case.m": (
        lambda: (
            TRIANGLE + "k = 2 ^ 2;\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) / k;\n"
        ).encode(),
        load_case,
    ),
    "case.raw": (
        lambda: (package_folder("matpower") / "lib/t/t_psse_case2.raw").read_bytes(),
        load_case,
    ),
    "positions.csv": (
        lambda: POSITION.encode(),
        lambda path: settle(path, write("p.csv", price_files.ercot("2025-11-02"))),
    ),
    **{
        f"{market}.csv": (
            lambda layout=layout: layout("2025-11-02").encode(),
            lambda path: settle(write("p.csv", POSITION), path),
        )
        for market, layout in price_files.LAYOUTS.items()
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files_end_in_a_result_or_a_clear_error(name):
    sample, reader = SAMPLES[name]
    messages = []
    for data in mutations(sample(), name, 60):
        Path(name).write_bytes(data)
        try:
            reader(name)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 10
    assert all(
        name in message or "p.csv" in message or "price files" in message for message in messages
    )
