"""A column that changes the load is read or refused, and a harmless one is left alone."""

import datetime as dt
import re

import pytest
from sheet_support import DELIVERING, HEADER, INIT, hams, sums, with_columns
from support import DATA, workbook

import cculp_gym as cc
from cculp_gym.planning.vocabulary.meanings import meaning
from cculp_gym.planning.vocabulary.roles import ROLES

PER_PIECE = "Weight per piece (kg),Volume per piece (L)"
PER_CASE = "Case weight (kg),Case volume (L)"
PER_UNIT = "Unit weight (kg),Unit volume (L)"


@pytest.fixture
def case(load):
    def read(name):
        path = DATA / "sheets" / name
        setup = path.with_suffix(".toml")
        return load(path.read_bytes(), setup.read_text("utf-8") if setup.exists() else INIT, name)

    return read


def minutes(instance):
    return [sku.unload_min for sku in instance.skus]


@pytest.mark.parametrize(
    ("name", "units", "kg"),
    [
        ("pack_count.csv", 48, 30),
        ("uom_factor.csv", 46, 28),
        ("dozen.csv", 62, 5.6),
        ("box_weight.csv", 9, 70.307),
        ("qty_to_ship.csv", 9, 13),
        ("cancelled.csv", 10, 10),
        ("gross.csv", 15, 26.5),
        ("unit_in_format.xlsx", 5, 9.979),
        ("strict.xlsx", 5, 22),
    ],
)
def test_a_saved_sheet_has_its_true_units_and_weight(case, name, units, kg):
    assert sums(case(name))[:2] == (units, kg)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("window_column.csv", [600]),
        ("time_window.csv", [120, 240]),
        ("duration.xlsx", [540, 600]),
        ("east_asian_time.xlsx", [90, 120]),
    ],
)
def test_a_saved_sheet_has_its_true_times(case, name, expected):
    instance = case(name)
    assert minutes(instance) == expected
    assert instance.route_min >= max(expected)


def test_the_frozen_row_of_a_chilled_category_is_the_only_one_refused(case):
    with pytest.raises(cc.InputError, match=r"csv: row 2, column F \(Frozen\): says 'Frozen'"):
        case("frozen_flag.csv")


def test_each_spelling_in_the_table_means_its_own_role():
    for role, about in ROLES.items():
        assert meaning(role).role == role
        for spelling in filter(None, about.spellings.split(",")):
            unit = {"start": " c", "reference": " c", "service": " min"}.get(spelling, "")
            found = meaning(spelling + unit)
            assert found.role == role, spelling


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (f"Cartons,Pcs/ctn,{PER_PIECE}", "2,12"),
        (f"Qty (cases),Qty/case,{PER_PIECE}", "2,12"),
        (f"No. of boxes,Units per box,{PER_UNIT}", "2,12"),
        (f"Kartons,Stück pro Karton,{PER_PIECE}", "2,12"),
        (f"Colis,Colisage,{PER_PIECE}", "2,12"),
        (f"Cajas,Unidades por caja,{PER_PIECE}", "2,12"),
        (f"箱数,箱规,{PER_PIECE}", "2,12"),
        (f"Cases,Pack size,{PER_PIECE}", "2,12 x 500g"),
        (f"Qty,UoM,CasePack,{PER_PIECE}", "2,CS,12"),
        (f"Qty,UoM,Case pack,{PER_UNIT}", "24,EA,12"),
        (f"Qty,UoM,{PER_PIECE}", "2,Box of 12"),
        (f"Qty,UoM,{PER_PIECE}", "4,6-pack"),
        (f"Menge,Einheit,{PER_PIECE}", "2,Dutzend"),
        (f"Qty,{PER_PIECE}", "2 doz"),
        (f"Qty,Cartons,Pcs per carton,{PER_PIECE}", "24,2,12"),
        (f"Qty,Cartons,Pcs per carton,{PER_PIECE}", "2,2,12"),
        (f"Cartons,Pcs per carton,Total pcs,Total weight (kg),{PER_PIECE}", "2,12,24,12"),
        (f"Qty,UoM,{PER_CASE},{PER_UNIT}", "24,EA,6,12"),
        (f"Bestellmenge,Zu liefern,{PER_UNIT}", "30,24"),
        (f"Qty,Qty shipped,Qty cancelled,Quantity to be delivered,{PER_UNIT}", "30,4,2,24"),
        (f"数量,待发货数量,{PER_UNIT}", "30,24"),
        ("Qty,Weight (g),Gross wt (kg),Volume (L)", "24,400"),
        ("Qty,Unit net weight (kg),Unit gross weight (kg),Unit volume (L)", "24,0.4"),
    ],
)
def test_24_pieces_however_they_are_counted(load, header, row):
    assert sums(load(hams(header, f"{row},0.5,1"))) == (24, 12, 24)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (f"Cases,{PER_CASE}", "2,6,12"),
        (f"Qty,UoM,{PER_CASE},{PER_UNIT}", "2,CS,6,12,0.4,0.7"),
        (f"Qty (pcs),Pcs per case,{PER_CASE}", "24,12,6,12"),
        (f"Qty,Number of cartons,{PER_CASE}", "23,2,6,12"),
        ("Cartons,kg/ctn,CBM/ctn", "2,6,0.012"),
        ("Cartons,Gross weight per carton (kg),Carton size (cm)", "2,6,30x20x20"),
        ("Boxes,Box weight (kg),Box length (cm),Width (cm),Height (cm)", "2,6,30,20,20"),
        ("Cases,Case pack,Weight per piece (kg),Case dims (cm)", "2,12,0.5,30x20x20"),
        (f"Qty,UoM,{PER_UNIT}", "2,Case,6,12"),
        (f"Qty,Case pack,{PER_UNIT},Total kg,Total volume (L)", "2,12,0.5,1,12,24"),
        (f"Qty,{PER_UNIT},Gross weight (kg)", "2,5.5,12,12"),
        (f"Qty,{PER_UNIT},Total gross weight (kg)", "2,5,12,12"),
    ],
)
def test_two_cases_however_they_are_counted(load, header, row):
    assert sums(load(hams(header, row))) == (2, 12, 24)


@pytest.mark.parametrize(
    ("orders", "columns", "cells", "expected"),
    [
        ("Cases\nham,2", f"UoM,Case pack,{PER_UNIT}", "EA,12,0.5,1", (24, 12, 24)),
        ("Qty\nham,24", f"UoM,Case pack,{PER_UNIT}", "EA,12,0.5,1", (24, 12, 24)),
        ("Qty\nham,2", f"UoM,Case pack,{PER_UNIT}", "CS,12,6,12", (2, 12, 24)),
        ("Qty,UoM\nham,2,CS\nham,3,EA", f"{PER_CASE},{PER_UNIT}", "6,12,0.5,1", (5, 13.5, 27)),
        ("Qty\nham,2", "Weight (kg),Gross weight (kg),Volume (L)", "5,6,12", (2, 12, 24)),
        ("Qty\nham,2", "Net weight (kg),Gross weight (kg),Volume (L)", "2,6,12", (2, 12, 24)),
        ("Qty,Gross weight (kg)\nham,4,24", PER_UNIT, "5,12", (4, 24, 48)),
    ],
)
def test_a_product_list_may_say_what_a_pack_is(load, orders, columns, cells, expected):
    assert sums(load(f"sku,{orders}", products=hams(columns, cells))) == expected


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (f"Qty,UoM,{PER_CASE}", "2,Pallet,6,12", "counts pallets"),
        (f"Qty,UoM,Pack size,{PER_PIECE}", "2,Pallet,12,1,2", "counts pallets"),
        (f"Qty,UoM,{PER_UNIT}", "2,PAL,1,2", "for a piece or for a pack"),
        (f"Trays,Pcs per carton,{PER_PIECE}", "2,12,1,2", "two kinds of pack, tray and case"),
        (f"Qty,UoM,{PER_PIECE}", "2,Shrink,1,2", "may count pieces or packs"),
        (f"Qty,{PER_UNIT},{PER_CASE}", "2,0.5,1,6,12", "may count pieces or packs"),
        (
            f"Cases,{PER_UNIT},{PER_CASE}",
            "2,0.5,1,,",
            "counts packs, but a size is that of a piece",
        ),
        (f"Cases,Pack size,{PER_PIECE}", "2,500 g,1,2", "counts packs, but"),
        (f"Qty,Boxes,Units per box,{PER_CASE}", "48,2,12,6,12", "is not the quantity divided by"),
        (f"Qty,Boxes,{PER_CASE}", "48,1e999,6,12", "may count pieces or packs"),
        (f"Qty,Qty to ship,{PER_UNIT}", "2,,1,2", r"D \(Qty to ship\): is empty"),
    ],
)
def test_a_count_that_is_in_doubt_is_refused(load, header, row, message):
    with pytest.raises(cc.InputError, match=message):
        load(hams(header, row))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Order status", ["Open", "CANCELED", "void"]),
        ("Auftragsstatus", ["offen", "storniert"]),
        ("Statut", ["Confirmée", "Annulée"]),
        ("状态", ["待发货", "已取消"]),
        ("Status", ["Wave 7", "Cancelled"]),
        ("Status", ["", "Cancelled"]),
        ("Status,Line status", ["Open,Open", "Open,Cancelled", "Cancelled,Waiting"]),
        ("Cancelled", ["no", "yes"]),
        ("Cancelled at", ["", "2026-03-01 09:12"]),
        ("IsDeleted", ["", "x"]),
        ("Storniert", ["FALSCH", "WAHR"]),
    ],
)
def test_a_line_that_is_called_off_is_left_out_with_a_note(load, header, rows):
    instance = load(with_columns(header, *rows))
    assert sums(instance) == (10, 10, 20)
    assert any(re.match(r"row 3: column .* so nothing is loaded", note) for note in instance.notes)


def test_a_status_that_all_lines_share_is_loaded_unless_it_speaks_against_that(load):
    assert sums(load(with_columns("Status", "Delivered", "delivered"))) == (20, 20, 40)
    with pytest.raises(cc.InputError, match="'Cancelled by phone' may or may not be loaded"):
        load(with_columns("Status", "Cancelled", "Cancelled by phone"))


def test_a_status_that_was_never_computed_is_refused(load):
    rows = [[*HEADER.split(","), "Status"], ["ham", "meat", 1, 1, 2, "=Stock!A1"]]
    with pytest.raises(cc.InputError, match=r"F \(Status\): the formula =Stock!A1 has no saved"):
        load(workbook(rows), name="orders.xlsx")


def test_a_line_that_is_called_off_need_not_be_readable(load):
    assert sums(load(with_columns("Status", "Open") + "\nx,fish,?,,,Cancelled")) == (10, 10, 20)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Status", ["Open", "On hold"]),
        ("Status", ["Open", "Partially refunded"]),
        ("Status", ["", "90"]),
        ("Status", ["-", "✗"]),
        ("On hold", ["N", "Y"]),
        # It may be one of the ten.
        ("Cancelled", ["0", "1"]),
        ("order,Status", ["7,Cancelled", "7,", "8,"]),
    ],
)
def test_a_status_that_is_in_doubt_is_a_bad_row(load, header, rows):
    (skipped,) = load(with_columns(header, *rows), skip_bad_rows=True).skipped
    assert skipped.startswith("row 3, column")


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Frozen?", "N", "Y"),
        ("Frozen (yes/no)", "no", "yes"),
        ("is_frozen", "0", "1"),
        ("Keep frozen", "", "x"),
        ("TK", "nein", "ja"),
        ("Surgelé", "non", "oui"),
        ("Congelado", "no", "sí"),
        ("是否冷冻", "否", "是"),
        ("Chilled,Frozen", "yes,no", "no,yes"),
        ("Storage temp,Temp zone", "2,chilled", ",fresh frozen"),
        ("Temperature", "1", "tiefgekühlt"),
    ],
)
def test_each_column_on_storage_is_held_against_the_range(load, header, good, bad):
    (skipped,) = load(with_columns(header, good, bad), skip_bad_rows=True).skipped
    assert re.match("row 3, column .*would be kept at 0 to 4 °C", skipped)


def test_goods_that_are_not_frozen_are_not_planned_frozen(load):
    sheet = f"{HEADER},Frozen,Chilled\npeas,frozen,1,1,2,yes,no\ncod,frozen,1,1,2,no,no"
    with pytest.raises(cc.InputError, match=r"csv: row 3, column F \(Frozen\): says 'not Frozen'"):
        load(sheet, INIT)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Time window", "9-11"),
        ("Delivery slot", "9am \u2013 11am"),
        ("Delivery time", "from 9:30 to 11:00 AM"),
        ("Zeitfenster", "9.00 bis 11.00 Uhr"),
        ("Créneau", "9h30-11h"),
        ("时间窗", "09:00~11:00"),
        ("Window", "0900-1100"),
        ("ETA", "by 11 am"),
        ("ETA", "2026-03-01 09:00 - 2026-03-01 11:00"),
        ("unload_min", "08:30-09:00; 10:00-11:00"),
        ("stop", "09:00-11:00"),
        ("Window start,Window end", "09:00,11:00"),
        ("Window end (h)", "3"),
        ("Delivery time,Delivery window", "11:00,any time"),
        ("Delivery time,Delivery window", ",09:00-11:00"),
    ],
)
def test_goods_stay_aboard_until_the_end_of_their_window(load, header, cell):
    assert minutes(load(with_columns(header, cell), DELIVERING)) == [180]


def test_a_window_may_pass_midnight_and_yields_to_the_time_of_a_stop(load):
    night = DELIVERING + 'departure = "21:00"'
    assert minutes(load(with_columns("Window", "22:00-02:00", "23-24"), night)) == [300, 180]
    named = DELIVERING + 'stops = [{ name = "Mill", at = "09:30" }]'
    sheet = with_columns("customer,Window", "Mill,9-11", "Quay,9-11")
    assert minutes(load(sheet, named)) == [90, 180]


def test_a_window_goes_before_the_time_of_the_category(load):
    setup = DELIVERING + "categories.meat.unload_min = 30"
    assert minutes(load(with_columns("Window", "9-11", ""), setup)) == [180, 30]


@pytest.mark.parametrize("cell", ["9-5", "after 14:00", "morning", "09:00-25:00", "9-11, later"])
def test_a_window_with_no_clear_end_is_refused(load, cell):
    with pytest.raises(cc.InputError, match="write one such as 09:30 or 11:00-13:00"):
        load(with_columns("Window", f'"{cell}"'), DELIVERING)


def test_hours_beyond_a_day_are_a_duration_or_a_time_after_midnight(load):
    def read(header, hours, setup=DELIVERING):
        rows = [["ham", "meat", 1, 1, 2, dt.timedelta(hours=one)] for one in hours]
        return load(workbook([[*HEADER.split(","), header], *rows]), setup, "orders.xlsx")

    assert minutes(read("unload_min", [9.5, 26])) == [570, 1560]
    assert minutes(read("ETA", [23, 25.5], DELIVERING + 'departure = "22:00"')) == [60, 210]
    assert read("shelf life", [72]).skus[0].shelf_life_min == 4320


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Qty shipped", ["10", "4"]),
        ("Open quantity", ["10", "0"]),
        ("Order qty", ["10", "12"]),
        ("Liefermenge", ["10", "4"]),
        ("Qty in Stock UOM", ["120"]),
        ("Backordered", ["0", "3"]),
        ("Stornomenge", ["0", "3"]),
        ("Conversion", ["12"]),
        ("Packs per case", ["4"]),
        ("Carton qty", ["10", "12"]),
        ("VPE", ["6"]),
        ("U/M", ["DZ"]),
        ("Bruttogewicht", ["1.4"]),
        ("Poids brut", ["1.4"]),
        ("G.W. (kg)", ["1.4"]),
        ("Shipping weight (kg)", ["1.4"]),
        ("Tare (kg)", ["0.4"]),
        ("State", ["sale", "cancel"]),
        ("Financial Status", ["paid", "refunded"]),
        ("Refunded at", ["", "2026-03-01 09:12"]),
        ("Comment", ["", "CANCELLED by phone"]),
        ("SO status", ["Open", "Shipped"]),
        ("Line type", ["Sale", "Return"]),
        ("Reason for rejection", ["", "Z1"]),
        ("Bottles per crate", ["12"]),
        ("Stuks per doos", ["12"]),
        ("Kg", ["14"]),
        ("Weight incl. packaging", ["1.4"]),
        ("Ships frozen", ["yes"]),
        ("Höchsttemperatur", ["2"]),
        ("Ship?", ["yes", "no"]),
        ("ProductType", ["Chilled", "Frozen"]),
        ("Handling", ["Fragile. Keep frozen."]),
        ("Lagertemperatur", ["-18"]),
        ("Required temp (F)", ["2"]),
        ("Opening hours", ["16:00-18:00"]),
        ("Requested delivery", ["2026-03-01 16:00"]),
        ("Latest", ["16:00"]),
        ("Window start", ["16:00"]),
        ("Truck", ["van"]),
    ],
)
def test_an_unread_column_that_may_change_the_load_is_refused_until_ignored(load, header, rows):
    sheet = with_columns(header, *rows)
    setup = DELIVERING + 'vehicles = [{ name = "van" }]\n'
    with pytest.raises(
        cc.InputError, match=rf"row 1: column F \({re.escape(header)}\) is not read"
    ):
        load(sheet, setup)
    assert sums(load(sheet, f'{setup}sheet.ignore = ["{header}"]'))[0] == 10 * len(rows)


@pytest.mark.parametrize("rival", ["Qty to ship", "Liefermenge", "Gross weight (kg)", "Brutto"])
def test_to_map_one_column_says_nothing_of_a_more_exact_one(load, rival):
    sheet = hams(f"Stückzahl,Gewicht,Unit volume (L),{rival}", "10,3,2,4")
    with pytest.raises(cc.InputError, match=r"row 1: column F \(.*\) is not read"):
        load(sheet, 'columns = { quantity = "Stückzahl", weight_kg = "Gewicht" }')


def test_a_product_list_is_doubted_only_in_what_is_ordered(load):
    products = hams(f"{PER_UNIT},Zone", "1,2,chilled") + "\nburger,meat,1,2,frozen"
    assert sums(load("sku,qty\nham,1", products=products)) == (1, 1, 2)
    with pytest.raises(cc.InputError, match=r"products.csv, row 1: column E \(Zone\) is not read"):
        load("sku,qty\nburger,1", products=products)


HARMLESS = {
    "Line no": ("1", "2"),
    "Order date": ("2026-02-27 14:12", "2026-02-28 09:01"),
    "Order time": ("14:12", "09:01"),
    "Delivery date": ("2026-03-01 00:00", "2026-03-01 00:00"),
    "Delivery note no": ("1030", "1031"),
    "Delivery address": ("9-11 Mill Road", "Quay 4"),
    "House number": ("9-11", "4"),
    "Delivery instructions": ("Ring twice", "Do not leave outside"),
    "Cancel date": ("2026-04-01", ""),
    "Cancelled at": ("", ""),
    "Payment status": ("Completed", "Unpaid"),
    "Status": ("Released", "Picked"),
    "State": ("CA", "NY"),
    "Unit price": ("3.50", "12"),
    "Price per case": ("42", "144"),
    "Gross amount": ("35", "120"),
    "Gross margin %": ("12", "30"),
    "Gross total": ("35", "120"),
    "Brutto EUR": ("35", "120"),
    "Refunded amount": ("0", "2.50"),
    "Discount": ("0", "5"),
    "Currency conversion factor": ("7", "7"),
    "Qty on hand": ("900", "35"),
    "Available qty": ("880", "12"),
    "Min order qty": ("6", "1"),
    "Qty invoiced": ("0", "4"),
    "Qty confirmed": ("10", "10"),
    "Qty shipped": ("0", "0"),
    "Qty returned": ("0", ""),
    "Cases per pallet": ("48", "60"),
    "Pallet weight (kg)": ("25", "25"),
    "Packing slip": ("4411", "4412"),
    "Packaging": ("Box", "Vacuum bag"),
    "Box size": ("Large", "Small"),
    "Pack size": ("500 g", "1"),
    "Packed by": ("17", "23"),
    "Pick slot": ("06:00-06:30", "06:30-07:00"),
    "Storage location": ("12", "Freezer aisle 3"),
    "Storage bin": ("A-12", "B-7"),
    "Handling": ("Fragile", "H-20"),
    "Template": ("18", "25"),
    "Outside temp": ("25", "28"),
    "Department": ("Chilled", "Fresh"),
    "Brand": ("Frozen Peak", "Cool Farm"),
    "Frozen": ("no", ""),
    "Organic": ("yes", "no"),
    "Returnable": ("yes", "no"),
    "Previously frozen": ("yes", "no"),
    "Cold chain": ("yes", "yes"),
    "Kcal per 100 g": ("145", "145"),
    "Kg": ("10", "10"),
    "Batch": ("2231", "2240"),
    "EAN": ("4006381333931", "4006381333948"),
    "Latitude": ("52.77", "52.81"),
    "Route": ("R1", "R1"),
}


def test_a_wide_export_of_harmless_columns_is_read(load):
    rows = [",".join(cells) for cells in zip(*HARMLESS.values(), strict=True)]
    instance = load(with_columns(",".join(HARMLESS), *rows), INIT)
    assert (sums(instance), minutes(instance)) == ((20, 20, 40), [None, None])
