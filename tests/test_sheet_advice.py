"""The advice in each refusal of an order sheet leads to the right result when it is followed."""

import datetime as dt
import re

import pytest
from sheet_support import DELIVERING, HEADER, hams, sums, with_columns
from support import DATA, workbook

import cculp_gym as cc

PER_PIECE = "Weight per piece (kg),Volume per piece (L)"
PER_CASE = "Case weight (kg),Case volume (L)"
PLAIN = "Weight (kg),Volume (L)"
NAMES = HEADER.split(",")
HAM = ["ham", "meat", 10, 1, 2]
TEN_HAMS = (10, 10, 20)
PRODUCTS = hams("weight_kg,volume_l", "1,2")
PRODUCT_ROWS = [line.split(",") for line in PRODUCTS.splitlines()]
_SETTING = re.compile(r"""(\w+ = (?:"[^"]*"|\[[^\]]*\])) under \[(\w+)\]""")


@pytest.fixture
def read(load):
    """Load a sheet of either kind, with a setup under which times count."""

    def read_sheet(sheet, setup="", **more):
        name = "orders.xlsx" if sheet[:2] == b"PK" else "orders.csv"
        return load(sheet, DELIVERING + setup, name, **more)

    return read_sheet


@pytest.fixture
def refusal(read):
    def message(sheet, setup="", **more):
        with pytest.raises(cc.InputError) as caught:
            read(sheet, setup, **more)
        return str(caught.value)

    return message


def setting_after(condition, message):
    """Return, as TOML, the first setting that the message offers after these words."""
    line, table = _SETTING.search(message, message.index(condition)).groups()
    return f"{table}.{line}\n"


@pytest.mark.parametrize(
    ("sheet", "true_of_it", "expected"),
    [
        (hams(f"Aantal,{PLAIN}", "10,1,2"), ["gives the quantity"], TEN_HAMS),
        (hams(f"Shelf,{PLAIN}", "10,1,2"), ["does not matter"], (1, 1, 2)),
        (with_columns("Qty picked", "4"), ["gives the quantity"], (4, 4, 8)),
        (with_columns("Order qty", "4"), ["gives the quantity"], (4, 4, 8)),
        (with_columns("Qty picked", "4"), ["does not matter"], TEN_HAMS),
        (with_columns("Brutto (g)", "1400"), ["for one unit"], (10, 14, 20)),
        (hams(f"Cases,VPE,{PER_PIECE}", "2,5,1,2"), ["gives the units_per_pack"], TEN_HAMS),
        (hams(f"Qty,U/M,{PER_PIECE}", "2,DZ,1,2"), ["gives the quantity_unit"], (24, 24, 48)),
        (with_columns("Stage", "open", "cancelled"), ["gives the status"], TEN_HAMS),
        (with_columns("Ship?", "Y", "N"), ["gives the status", "leave them out"], TEN_HAMS),
        (with_columns("Ship", "x", ""), ["gives the status", "leave them out"], TEN_HAMS),
        (with_columns("Exclude", "", "x"), ["gives the status", "leave them out"], TEN_HAMS),
        (with_columns("Refunded on", "", "2026-03-01"), ["gives the status"], TEN_HAMS),
        (with_columns("Status", "Open", "On hold"), ["leave them out"], TEN_HAMS),
        (with_columns("Status", "Open", "On hold"), ["load such lines"], (20, 20, 40)),
        (with_columns("Cancelled", "0", "1"), ["leave them out"], TEN_HAMS),
        (with_columns("Case pack", "5"), ["whatever the quantity counts"], TEN_HAMS),
        (with_columns("Case pack", "5"), ["a single piece", "if packs"], (50, 50, 100)),
        (with_columns("Case pack", "5"), ["a single piece", "single pieces"], TEN_HAMS),
        (with_columns("Case pack", "5"), ["if for a pack", "single pieces"], (2, 2, 4)),
        (with_columns("Cartons", "2"), ["if for a pack"], (2, 2, 4)),
        (with_columns("Cartons", "2"), ["a single piece"], TEN_HAMS),
        (with_columns("UoM", "dozen", "pcs"), ["whatever the quantity"], (20, 20, 40)),
        (with_columns("UoM", "dozen", "pcs"), ["a single piece"], (130, 130, 260)),
        (hams(f"Qty,{PER_CASE}", "10,1,2"), ["if packs"], TEN_HAMS),
        (hams(f"Qty,UoM,{PER_PIECE}", "10,Loaf,1,2"), ["single pieces"], TEN_HAMS),
        (hams(f"Cartons,{PER_PIECE}", "10,1,2"), ["a piece is a whole pack"], TEN_HAMS),
        (hams(f"Qty (pcs),{PER_CASE}", "10,1,2"), ["a piece is a whole pack"], TEN_HAMS),
        (hams(f"Boxes,{PLAIN},Box weight (kg)", "10,1,2,0.2"), ["an empty pack"], TEN_HAMS),
        (with_columns("Gross weight (kg)", "2.5"), ["for one unit"], (10, 25, 20)),
        (with_columns("Gross weight (kg)", "25"), ["if for the whole line"], (10, 25, 20)),
        (with_columns("Gross weight (kg)", "900"), ["something else"], TEN_HAMS),
        (with_columns("Total weight (kg)", "900"), ["something else"], TEN_HAMS),
        (hams("qty,Total kg,Volume (ml)", "10,10,2000"), ["for one unit"], TEN_HAMS),
        (
            hams("qty,Total kg,Volume (cu ft)", "10,10,1"),
            ["if for the whole line"],
            (10, 10, 28.317),
        ),
        (
            hams("qty,Total L,Weight,Weight unit", "10,20,10000,g"),
            ["if for the whole line"],
            TEN_HAMS,
        ),
        (
            hams("qty,Weight (kg),Unit volume (L)", "4,4,2", "6,6,2") + "\nTotal,,10,10,",
            ["if for the whole line"],
            TEN_HAMS,
        ),
        (hams(f"qty,{PLAIN}", '10,"1,000",2'), ["if a comma"], TEN_HAMS),
        (hams("qty,Weight (g),Volume (L)", '10,"1,000",2'), ["is a point"], TEN_HAMS),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_the_settings_that_a_refusal_offers_read_the_sheet(
    read, refusal, sheet, true_of_it, expected
):
    setup = ""
    for condition in true_of_it:
        setup += setting_after(condition, refusal(sheet, setup))
    assert sums(read(sheet, setup)) == expected


@pytest.mark.parametrize(
    ("header", "cell", "role", "field", "expected"),
    [
        ("Opening hours", "09:00-11:00", "window", "unload_min", 180),
        ("Requested delivery", "2026-03-01 11:00", "delivery_time", "unload_min", 180),
        ("Highest temp (F)", "41", "max_c", "max_c", 5),
        ("Shelf life left (days)", "2", "shelf_life_min", "shelf_life_min", 2880),
        ("Truck", "van", "vehicles", "vehicles", ("van",)),
    ],
)
def test_a_column_that_is_mapped_as_advised_is_read(
    read, refusal, header, cell, role, field, expected
):
    sheet = with_columns(header, cell)
    setup = 'vehicles = [{ name = "van" }, { name = "lorry" }]\n'
    setup += setting_after(f"gives the {role}", refusal(sheet, setup))
    assert getattr(read(sheet, setup).skus[0], field) == expected


def test_a_column_on_storage_that_is_mapped_as_advised_names_the_row(refusal):
    sheet = with_columns("Zone", "chilled", "frozen")
    setup = setting_after("gives the storage", refusal(sheet))
    assert "csv: row 3, column F (Zone): says 'frozen'" in refusal(sheet, setup)


def test_advice_that_involves_a_product_list_reads_the_sheet(read, refusal):
    sheet = "sku,qty,Weight (g)\nham,10,10000"
    setup = setting_after("if for the whole line", refusal(sheet, products=PRODUCTS))
    assert sums(read(sheet, setup, products=PRODUCTS)) == TEN_HAMS
    sheet = "sku,qty\nham,10"
    assert "give that with --products FILE" in refusal(sheet)
    assert sums(read(sheet, products=PRODUCTS)) == TEN_HAMS
    jars = hams(f"{PLAIN},Gross weight (kg)", "0.4,2,1")
    setup = setting_after("for one unit", refusal(sheet, products=jars))
    assert sums(read(sheet, setup, products=jars)) == TEN_HAMS
    sheet = "sku,qty,UoM\nham,10,cs"
    assert "a column UoM that names the same unit" in refusal(sheet, products=PRODUCTS)
    assert sums(read(sheet, products=hams(f"{PLAIN},UoM", "1,2,cs"))) == TEN_HAMS


def test_the_unit_that_a_refusal_puts_right_reads_the_sheet(read, refusal):
    sheet = hams("qty,Wt (g) each,volume_l", "10,1000,2")
    setup = setting_after("true unit", refusal(sheet, 'columns.weight_kg = "Wt (g) each"'))
    assert sums(read(sheet, setup)) == TEN_HAMS


@pytest.mark.parametrize(
    ("sheet", "comment", "expected"),
    [
        ("Artikel;Gruppe;Stückzahl;Gewicht (g);Volumen (ml)\nham;meat;10;1000;2000", "", TEN_HAMS),
        ("Artikel,Gruppe,Menge,Gewicht,Volumen\nham,meat,10,1000 g,2 L", "", TEN_HAMS),
        (hams("数量,单件重量(克),体积(升)", "10,1000,2"), "", TEN_HAMS),
        (hams("qty,Poids (kg),Len (in),Wid (in),Hei (in)", "1,1,10,10,10"), "", (1, 1, 16.387)),
        (hams("qty,Gross weight (kg),Unit volume (L)", "10,1,2"), "for one unit", TEN_HAMS),
        (hams("qty,Gross weight (kg),Unit volume (L)", "10,10,2"), "for the line", TEN_HAMS),
        (hams("qty,N.W. (kg),G.W. (kg),Unit volume (L)", "10,8,10,2"), "for the line", TEN_HAMS),
        (
            hams("Menge,Kartons,Gewicht pro Karton (kg),Volumen/Karton (L)", "48,4,6,12"),
            "",
            (4, 24, 48),
        ),
    ],
)
def test_the_lines_offered_for_unknown_headers_read_the_sheet(
    read, refusal, sheet, comment, expected
):
    lines = [line.strip() for line in refusal(sheet).splitlines() if line.startswith("  ")]
    chosen = [line.removeprefix("# ") if line.endswith(comment) else line for line in lines]
    assert sums(read(sheet, "\n".join(chosen))) == expected


def test_the_sizes_of_a_box_need_no_advice(load):
    assert sums(load((DATA / "sheets" / "box_weight.csv").read_bytes()))[:2] == (9, 70.307)


def test_a_quantity_that_is_mapped_counts_the_things_whose_size_is_given(load):
    sheet = with_columns("Cartons", "2")
    assert sums(load(sheet, 'columns.quantity = "quantity"')) == TEN_HAMS
    assert sums(load(sheet, 'columns.quantity = "Cartons"')) == (2, 2, 4)
    assert sums(load(sheet, 'columns.cartons = "Cartons"')) == (2, 2, 4)
    mapped = 'columns = { weight_kg = "Case weight (kg)", volume_l = "Case volume (L)" }'
    assert sums(load(hams(f"Qty,{PER_CASE}", "10,1,2"), mapped)) == TEN_HAMS


FISH = f"{HEADER}\ncod,fish,10,1,2"
ORDERED = [["sku", "qty"], ["ham", 10]]


@pytest.mark.parametrize(
    ("sheet", "advice", "setup"),
    [
        (
            "sku,qty,weight_kg,volume_l\nham,10,1,2",
            'default_category = "..." under [sheet]',
            'sheet.default_category = "meat"',
        ),
        (
            FISH,
            '[categories."fish"] with min_c, max_c and value_per_kg',
            '[categories."fish"]\nmin_c = 0\nmax_c = 2\nvalue_per_kg = 9',
        ),
        (FISH, "another category's matches", 'categories.meat.matches = ["fish"]'),
        (with_columns("weight_g", "5"), "the other in ignore", 'sheet.ignore = ["weight_g"]'),
        (with_columns("ETA", "06:30"), 'as in departure = "06:00"', 'departure = "06:00"'),
        (
            workbook(A=[NAMES, HAM], B=[NAMES, HAM, HAM]),
            "choose one with name under [sheet]",
            'sheet.name = "A"',
        ),
        (
            workbook(A=ORDERED, B=[NAMES, HAM]),
            "and any product list with products",
            'sheet = { name = "A", products = "B" }',
        ),
        (
            workbook(A=ORDERED, B=PRODUCT_ROWS, C=[PRODUCT_ROWS[0], ["ham", "meat", 3, 3]]),
            "choose one with products under [sheet]",
            'sheet.products = "B"',
        ),
        (
            workbook(A=[NAMES, HAM], B=[["Notes"]], hidden=["A"]),
            "read only if it is the name under [sheet]",
            'sheet.name = "A"',
        ),
        (
            workbook(A=[["x", "y"], [1, 2]], B=[PRODUCT_ROWS[0], *PRODUCT_ROWS[1:] * 10]),
            "one unit of each of its rows, give it as name under [sheet]",
            'sheet.name = "B"',
        ),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "workbook",
)
def test_a_setup_that_is_written_as_advised_reads_ten_hams(read, refusal, sheet, advice, setup):
    assert advice in refusal(sheet)
    assert sums(read(sheet, setup)) == TEN_HAMS


def test_a_stop_gets_its_time_in_either_way_that_is_advised(read, refusal):
    rule = "rules.last_in_first_out = true\n"
    message = refusal(with_columns("stop", "Mill"), rule)
    stop = re.search(r"\{.*\}", message)[0].replace("...", "Mill")
    column = re.search("add a column (.*?),", message)[1]
    assert read(with_columns("stop", "Mill"), f"{rule}stops = [{stop}]").skus[0].unload_min == 90
    assert read(with_columns(f"stop,{column}", "Mill,09:30"), rule).skus[0].unload_min == 90


def test_a_route_that_is_made_as_long_as_advised_lasts_until_the_last_window_ends(read, refusal):
    sheet = with_columns("Window", "9-11", "16:00-18:00")
    longer = re.search(r"row 3: .* set (route_min = \d+)", refusal(sheet, "route_min = 300"))[1]
    instance = read(sheet, longer)
    assert instance.route_min == instance.skus[1].unload_min == 600


def timed(header, cell):
    return workbook([[*NAMES, header], [*HAM, cell]])


@pytest.mark.parametrize(
    ("sheet", "advice", "mended", "minute"),
    [
        (with_columns("ETA", "0930"), "such as 09:30", with_columns("ETA", "09:30"), 90),
        (with_columns("ETA", "9-5"), "or 11:00-13:00", with_columns("ETA", "09:00-17:00"), 540),
        (timed("ETA", dt.date(2026, 3, 1)), "such as 09:30", timed("ETA", "09:30"), 90),
        (
            timed("ETA", dt.timedelta(hours=33)),
            "end the header with (h)",
            timed("ETA (h)", dt.timedelta(hours=33)),
            1980,
        ),
        (
            with_columns("Window start", "09:00"),
            "add a column Window end",
            with_columns("Window start,Window end", "09:00,11:00"),
            180,
        ),
        (
            with_columns("ETA", "2026-03-01 09:30", "2026-03-02 09:30"),
            "plan one day at a time",
            with_columns("ETA", "2026-03-02 09:30"),
            90,
        ),
        (
            with_columns("customer,ETA", "Ann,09:30", ","),
            "copy those down",
            with_columns("customer,ETA", "Ann,09:30", "Ann,09:30"),
            90,
        ),
    ],
    ids=range(7),
)
def test_a_time_that_is_mended_as_advised_is_read(read, refusal, sheet, advice, mended, minute):
    rule = "rules.one_customer_per_box = true"
    assert advice in refusal(sheet, rule)
    assert read(mended, rule).skus[-1].unload_min == minute


@pytest.mark.parametrize(
    ("sheet", "advice", "mended"),
    [
        (
            hams("qty,Weight,volume_l", "10,1,2"),
            'as in "... (kg)"',
            hams("qty,Weight (kg),volume_l", "10,1,2"),
        ),
        (hams(f"qty,{PLAIN}", "10,0,2"), "give the true size", hams(f"qty,{PLAIN}", "10,1,2")),
        (
            hams("qty,Weight (g),volume_l", '10,"1,000",2'),
            "write it without a thousands mark",
            hams("qty,Weight (g),volume_l", "10,1000,2"),
        ),
        (
            hams(f"qty,{PLAIN}", "10,1000,2"),
            "check the units in the header",
            hams("qty,Weight (g),Volume (L)", "10,1000,2"),
        ),
        (
            hams(f"qty,{PLAIN}", "20 L,1,2"),
            "give the number of units",
            hams(f"qty,{PLAIN}", "10,1,2"),
        ),
        (
            hams("qty,weight_kg,Size (cm)", "10,1,20x10"),
            "as in 60x40x30",
            hams("qty,weight_kg,Size (cm)", "10,1,20x10x10"),
        ),
        (
            hams(f"Cartons,{PER_PIECE}", "2,1,2"),
            "in a column Pcs per pack",
            hams(f"Cartons,{PER_PIECE},Pcs per pack", "2,1,2,5"),
        ),
        (
            hams(f"Qty (pcs),{PER_CASE}", "50,1,2"),
            "in a column Pcs per pack",
            hams(f"Qty (pcs),{PER_CASE},Pcs per pack", "50,1,2,5"),
        ),
        (
            hams(f"Qty,UoM,Case pack,{PER_CASE}", "10,EA,12,12,24"),
            "give this row the sizes of one piece, in columns such as Weight per piece",
            hams(f"Qty,UoM,Case pack,{PER_CASE},{PER_PIECE}", "10,EA,12,12,24,1,2"),
        ),
        (
            hams(f"Qty,UoM,{PER_CASE}", "10,Tray,1,2"),
            "name it alike",
            hams(f"Qty,UoM,{PER_CASE}", "10,Case,1,2"),
        ),
        (
            hams(f"Qty,UoM,{PER_CASE}", "1,Pallet,1,2"),
            "give the number of the pieces or packs whose size is given",
            hams(f"Qty,UoM,{PER_CASE}", "10,Case,1,2"),
        ),
        (
            hams(f"qty,{PLAIN},Qty cancelled", "12,1,2,2"),
            "add a column Qty to ship",
            hams(f"qty,{PLAIN},Qty cancelled,Qty to ship", "12,1,2,2,10"),
        ),
        (
            hams(f"qty,{PLAIN},Tare (kg)", "10,0.8,2,0.2"),
            "add a column Gross weight (kg)",
            hams(f"qty,{PLAIN},Tare (kg),Gross weight (kg)", "10,0.8,2,0.2,1"),
        ),
        (
            hams(f"{PLAIN},Ann,Bo", "1,2,4,6"),
            "make one row for each customer and product",
            hams(f"{PLAIN},customer,quantity", "1,2,Ann,4", "1,2,Bo,6"),
        ),
        (
            with_columns("order,Status", "7,Cancelled", "7,"),
            "give each of its lines a status",
            with_columns("order,Status", "7,Cancelled", "7,Open"),
        ),
        (
            with_columns("Frozen", "yes"),
            "or columns min_c and max_c",
            with_columns("Frozen,min_c,max_c", "yes,-25,-18"),
        ),
        (
            with_columns("Storage", "5 to 10"),
            "give it another category",
            with_columns("Storage", "4 to 10").replace("meat", "vegetables"),
        ),
        (
            with_columns("Remark", "big, red"),
            "does a comma need quotes?",
            with_columns("Remark", '"big, red"'),
        ),
        (
            hams(f"qty,{PLAIN}", "4,1,2") + "\nsku,category,qty,Weight (g),Volume (L)",
            "give each its own file",
            hams(f"qty,{PLAIN}", "10,1,2"),
        ),
        (
            workbook([NAMES, ["ham", "meat", "=2*5", 1, 2]]),
            "recalculate it and save it again",
            workbook([NAMES, HAM]),
        ),
        (
            workbook([NAMES, [dt.date(2026, 3, 1), *HAM[1:]]]),
            "format the column as text, and type it again",
            workbook([NAMES, ["1-3", *HAM[1:]]], formats=[("A2", "@")]),
        ),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_sheet_that_is_mended_as_advised_has_ten_hams(read, refusal, sheet, advice, mended):
    assert advice in refusal(sheet)
    assert sums(read(mended)) == TEN_HAMS


def test_skipping_is_advised_only_where_it_gives_a_plan(read, refusal):
    sheet = with_columns("Status", "Open", "On hold")
    assert "use --skip-bad-rows" in refusal(sheet)
    assert sums(read(sheet, skip_bad_rows=True)) == TEN_HAMS
    assert "--skip-bad-rows" not in refusal(with_columns("Status,VPE", "Open,6", "On hold,6"))
