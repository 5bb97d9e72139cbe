"""All that a column of an order sheet may mean, as one table of data.

Headers are in the form that `words` gives: in lower case, with one space between words.
"""

import enum
import functools
from typing import NamedTuple

from cculp_gym.planning.vocabulary import units
from cculp_gym.planning.vocabulary.units import (
    COUNT,
    LENGTH,
    MASS,
    TEMPERATURE,
    TIME,
    VOLUME,
    Units,
)


class Cells(enum.Enum):
    """What a column that is not read must hold before it could change the load."""

    ANYTHING = enum.auto()
    AMOUNTS = enum.auto()  # a number other than 0
    COUNTS = enum.auto()  # mostly whole numbers, which do not just number the rows
    FACTORS = enum.auto()  # a number of pieces above 1
    PACKS = enum.auto()  # a unit such as "case" or "dozen"
    OTHER_QUANTITIES = enum.auto()  # than those that were read
    OTHER_WEIGHTS = enum.auto()
    OTHER_TEMPERATURES = enum.auto()  # than those for which a line would be planned
    OTHER_STORAGE = enum.auto()  # the same, as a bare word such as "frozen"
    HELD_BACK = enum.auto()  # a status such as "cancelled"
    SOME_NOT_DUE = enum.auto()  # a status such as "delivered" in some rows and not in others
    SOME_TICKS = enum.auto()  # yes in some rows and not in others
    TIMES = enum.auto()
    WINDOWS = enum.auto()
    VEHICLES = enum.auto()  # of the setup file
    SEVERAL_VALUES = enum.auto()


class Sign(NamedTuple):
    """Marks a column that is not read, but may have a role. The sheet is then refused."""

    header: str  # a pattern to search for
    cells: Cells
    but_not: str = ""  # a pattern of the headers that are harmless all the same
    unless: tuple[str, ...] = ()  # roles that settle the matter if the sheet has one
    remedy: str = ""  # where it would be wrong to read the column in this role
    if_several: str = ""  # more advice, where several columns bear the sign
    note: str = ""  # to be said in place of a refusal


class Role(NamedTuple):
    """One thing that a column may say of its row, and the headers by which it is known."""

    spellings: str = ""  # with commas; an earlier one wins over a later
    units: Units | None = None
    pattern: str = ""  # of further whole headers
    signs: tuple[Sign, ...] = ()
    narrower: tuple[str, ...] = ()  # roles that say the same more exactly
    hints: str = ""  # patterns for the header to suggest if the role is missing, the best first
    is_text: bool = False
    is_watched: bool = False  # while it is missing, a header that is spelt much like it is refused
    is_repeatable: bool = False  # every column that has it is read


def _numbered(*stems: str) -> str:
    return ",".join(f"{stem} {end}" for end in ("id", "code", "no", "number") for stem in stems)


def _word(*choices: str) -> str:
    return rf"\b(?:{'|'.join(choices)})\b"


PREFIXES = ("sku", "product", "article", "item")
SIZES = {"weight_kg": ("weight", "wt", "mass"), "volume_l": ("volume", "vol", "cube")}
SIDES = ("length", "width", "height")
# The role of a size starts with one of these: it is of a single thing, or of a pack.
OF_ONE = ""
OF_PACK = "pack_"
MEASURES = (*SIZES, *SIDES, "dimensions")
TIMES = ("unload_min", "delivery_time", "window")
# A row of totals adds these up.
SUMMED = ("quantity", "total_weight_kg", "total_volume_l")
LABELS = ("description", "customer", "order", "stop")
TICKS = ("upright", "unboxed", "stackable")
# These mean nothing unless the setup uses sizes, and the next unless it has carriers.
OF_SIZED_GOODS = ("upright", "stackable", "max_top_load_kg")
ON_CARRIERS = ("unboxed", "carriers")
COORDINATES = ("latitude", "longitude")
OF_ROUTING = ("window_start", "service_min")
# These mean nothing in a product list.
OF_A_LINE = (
    *(*SUMMED, *TIMES, *COORDINATES, *OF_ROUTING),
    *("quantity_to_ship", "packs", "status", "customer", "order", "stop"),
)
# Without a unit, these head other things in most exports.
TOO_PLAIN_ALONE = ("reference", "start", "service")
GROSS_WORDS = r"\bgross(?:\b|w)|brut|\bg w\b|\bgw\b|毛重"
FLAG_WORDS = "(?:flag|y n|yes no)"

_PIECE = _word(*units.PIECES)
_PACK = _word(*units.PACKS)
_CASE = _word(*(name for name, kind in units.THINGS.items() if kind == "case"))
_QUANTITY = r"\b(?:qty|quantity|qté|qte|quantité|cantidad|anzahl)\b|menge|数量"
_MONEY = (
    r"\b(?:price|cost|value|amount|sales|margin|profit|tax|discount)\b|"
    r"preis|betrag|prix|precio|价|金额"
)
_SERIAL = _word("id", "no", "nr", "num", "number", "code", "ref", "reference", "ean", "gtin", "upc")
_OTHER_NUMBERS = (
    r"\b(?:line|pos|position|row|index|seq|lot|batch|aisle|priority|price|cost|value|barcode|zip|"
    r"postcode|phone)\b"
)
_CALENDAR = _word("date", "day", "days", "week", "month", "year", "life")
_SIZE = r"weig|\bwt\b|gewicht|poids|peso|重|\bvol|cube|length|width|height|" + _word(*MASS)
_ABOUT_STOCK = (
    r"\b(?:stock(?! uom| unit)|on hand|onhand|avail\w*|inventory|min\w*|max\w*|reorder|on order|"
    r"pallet\w*|layer|invoic\w*|billed|last|prev\w*|forecast|avg|average|ytd)\b|bestand|库存"
)
_TAKEN_OFF = r"cancel|storn|annul|anulad|取消|back ?order|\bb o\b|refund|return|reject|\bshort\b"
_NOT_A_COUNT = f"{_MONEY}|{_CALENDAR}|{_SIZE}|{_ABOUT_STOCK}"
_PER = r"\w (?:per|pro|je|par|por) \w"
_TEMPERATURE = r"temp|set ?point|温度|温层|温区"

ROLES = {
    "sku": Role(
        f"sku,{_numbered(*PREFIXES)},id,product,article,item",
        hints=r"sku|arti|produ|mat|item|code|\bref|ean|gtin|\bid\b|name|品|货",
        is_text=True,
    ),
    "description": Role("description,name", is_text=True),
    "category": Role(
        "category,product category,product group,category name",
        hints=r"cat[eé]g|kateg|group|grupp|class|famil|type|kind|类",
        is_text=True,
    ),
    "quantity": Role(
        "quantity,qty,order qty,order quantity,qty ordered,quantity ordered,ordered qty,"
        "ordered quantity,menge,bestellmenge,anzahl,quantité,cantidad,数量",
        COUNT,
        signs=(
            Sign(
                _word("qty", "quantity", "units", "count", "cases", "pcs", "pieces", "amount"),
                Cells.ANYTHING,
                unless=("quantity",),
            ),
            # In any language, to overlook the quantity would load one of everything.
            Sign(
                "",
                Cells.COUNTS,
                but_not=f"{_SERIAL}|{_CALENDAR}|{_OTHER_NUMBERS}",
                unless=("quantity",),
                if_several="if each is a customer, make one row for each customer and product",
            ),
            Sign(
                _TAKEN_OFF,
                Cells.AMOUNTS,
                but_not=f"{_NOT_A_COUNT}|{_SERIAL}|reason|fee",
                unless=("quantity_to_ship",),
                remedy="add a column Qty to ship that has what is left to load",
            ),
            Sign(
                rf"{_QUANTITY}|\b(?:pcs|pieces|units|eaches|stück|ordered|shipped|delivered|picked|"
                r"packed|allocated|confirmed|fulfilled|outstanding|remaining|geliefert|liefern)\b|"
                r"件数",
                Cells.OTHER_QUANTITIES,
                but_not=f"{_NOT_A_COUNT}|{_TAKEN_OFF}|{_PER}|{_word('by', 'at', 'on', 'id')}",
                unless=("quantity_to_ship",),
            ),
        ),
        narrower=("quantity_to_ship",),
        hints=r"quant|qt|units|count|cases|pcs|pieces|ordered|stück|colis|件数",
        is_watched=True,
    ),
    # It takes the place of the quantity that was ordered.
    "quantity_to_ship": Role(
        "zu liefern,zu liefernde menge,menge zu liefern,quantité à livrer,qté à livrer,"
        "quantité à expédier,cantidad a enviar,cantidad a entregar,待发货数量,应发数量",
        COUNT,
        pattern=r"(?:qty|quantity) to (?:be )?(?:ship|deliver|load|dispatch|despatch|send)\w*"
        r"|to (?:ship|deliver|load) (?:qty|quantity)",
    ),
    # How many packs the line makes. It serves as the quantity if there is no other.
    "packs": Role(
        "cartons,cases,boxes,ctns,trays,crates,packs,kartons,kisten,colis,cajas,箱数",
        pattern=rf"(?:number of|no of|num|total|nombre de|número de) {_PACK}|{_PACK} count",
    ),
    "units_per_pack": Role(
        "uom conversion factor,case pack,casepack,pack size,case size,qty per uom,"
        "qty per unit of measure,colisage,箱规,装箱数,每箱数量",
        pattern=rf"(?:{_PIECE}|qty|quantity|count|menge|anzahl) (?:per|pro|je|par|por) {_PACK}",
        signs=(
            Sign(
                rf"{_PER}|{_CASE} (?:qty|quantity|units|pcs)|\bpack(?:s|ing)?\b|conversion|"
                r"factor|faktor|facteur|multiplier|\binner|\bvpe\b|\bpcb\b|gebinde|inhalt|规格",
                Cells.FACTORS,
                but_not=rf"{_NOT_A_COUNT}|{_SERIAL}|\d|calor|currency|exchange|"
                + _word("slip", "list", "station", "time", "hour", "rate", "serving", "portion"),
            ),
        ),
        is_text=True,
    ),
    "status": Role(
        "status,line status,order status,order line status,delivery status,shipment status,"
        "shipping status,fulfillment status,fulfilment status,auftragsstatus,statut,状态,订单状态",
        pattern=r"(?:is )?(?:cancell?ed|void(?:ed)?|deleted|on hold|hold|storniert|storno|annulé|"
        rf"cancelado|已取消)(?: {FLAG_WORDS}| at| on)?",
        signs=(
            Sign("", Cells.HELD_BACK),
            Sign(
                r"status|statut|estado|状态|\b(?:stage|state|type)\b",
                Cells.SOME_NOT_DUE,
                but_not="pay|zahl|invoic|bill|financ|pick|pack",
            ),
            Sign(
                r"^(?:is |to |do not |not )?(?:ship(?:ped)?|deliver(?:ed)?|load|include|exclude|"
                rf"skip|active|approved|confirmed|released|blocked|closed)(?: {FLAG_WORDS})?$|"
                r"cancel|storn|refund|\bhold\b|delet|reject|absage|"
                r"(?:deliver|ship)\w* block|sperre",
                Cells.SOME_TICKS,
                but_not=r"able\b|allow|\bby\b|\bafter\b|deadline|\bfee\b|polic|^cancel date",
            ),
        ),
        is_text=True,
        is_repeatable=True,
    ),
    "weight_kg": Role(
        units=MASS,
        signs=(
            Sign(
                rf"{GROSS_WORDS}|\b(?:ship\w*|packed|actual|catch) (?:weight|wt)\b|"
                r"(?:weight|gewicht).* (?:in[ck]l\w*|with|mit) |^(?:kgs?|kilos|lbs?)$",
                Cells.OTHER_WEIGHTS,
                but_not=rf"{_MONEY}|\bvol|pallet|total$|revenue|\b(?:eur|usd|gbp|cny)\b",
                unless=("gross_weight_kg",),
            ),
            Sign(
                r"\btar[ae]\b|皮重|\bpackaging (?:weight|wt)\b",
                Cells.AMOUNTS,
                but_not="pallet",
                unless=("gross_weight_kg",),
                remedy="add a column Gross weight (kg) that includes it",
            ),
        ),
        narrower=("gross_weight_kg",),
        hints=r"gross|\bg w\b|brutto|weig|wgt|gewicht|poids|peso|masse|\bkgs?\b|\blbs?\b|重",
    ),
    "volume_l": Role(units=VOLUME, hints="vol|cub|liter|litre|体积"),
    "dimensions": Role("dimensions,dimension,dims,l x w x h,lxwxh,dimensions lxwxh,size", LENGTH),
    "length": Role("length", LENGTH, hints=r"\blen|länge|laenge|longueur|largo|depth|^l\b|长"),
    "width": Role("width", LENGTH, hints=r"\bwid|breite|largeur|ancho|^w\b|宽"),
    "height": Role("height", LENGTH, hints=r"\bhei|höhe|hoehe|hauteur|alto|^h\b|高"),
    # The words of a size come in any order, so these are known by their parts.
    "total_weight_kg": Role(units=MASS),
    "total_volume_l": Role(units=VOLUME),
    "gross_weight_kg": Role(units=MASS),
    "gross_volume_l": Role(units=VOLUME),
    "pack_weight_kg": Role(units=MASS),
    "pack_volume_l": Role(units=VOLUME),
    "pack_dimensions": Role(units=LENGTH),
    "pack_length": Role(units=LENGTH),
    "pack_width": Role(units=LENGTH),
    "pack_height": Role(units=LENGTH),
    "min_c": Role(
        "min,min temp,min temperature,minimum temp,temp min,temperature min",
        TEMPERATURE,
        signs=(
            Sign(
                r"(?=.*\btemp).*\b(min|minimum|lowest)\b|mindesttemp|^t ?min\b|最低温",
                Cells.ANYTHING,
                unless=("min_c",),
            ),
        ),
        is_watched=True,
    ),
    "max_c": Role(
        "max,max temp,max temperature,maximum temp,temp max,temperature max",
        TEMPERATURE,
        signs=(
            Sign(
                r"(?=.*\btemp).*\b(max|maximum|highest)\b|höchsttemp|^t ?max\b|最高温",
                Cells.ANYTHING,
                unless=("max_c",),
            ),
        ),
        is_watched=True,
    ),
    "start_c": Role("start,start temp,start temperature", TEMPERATURE, is_watched=True),
    "reference_c": Role("reference,reference temp", TEMPERATURE, is_watched=True),
    "storage": Role(
        "storage temp,storage temperature,transport temp,transport temperature,temp range,"
        "temperature range,temp zone,temperature zone,temp class,temperature class,"
        "storage condition,storage conditions,storage,temp,temperature",
        TEMPERATURE,
        pattern=r"(?:is |keep |deep |requires |needs |do not )?(?:frozen|freeze|freezer|"
        r"chilled|cold chain|refrigerated|refrigeration|tk|tiefkühl\w*|gekühlt|surgelé|congelado|"
        rf"(?:是否)?冷[冻藏])(?: {FLAG_WORDS}| item| product| goods| required)?",
        signs=(
            Sign(
                rf"{_TEMPERATURE}|storage|handling|lagerung|stockage|储存|froz|freez|chill|kühl",
                Cells.OTHER_TEMPERATURES,
                but_not=rf"{_SERIAL}|{_MONEY}|attempt|templ|tempo|temps\b|ambient|outside|weather|"
                r"\b(?:min|max|location|bin|aisle|unit|units|time|days|previously)\b|freezable",
            ),
            Sign("", Cells.OTHER_STORAGE),
        ),
        is_text=True,
        is_repeatable=True,
    ),
    "value_per_kg": Role("value per kg,value kg", is_watched=True),
    "q10": Role("q10", is_watched=True),
    "shelf_life_min": Role("shelf life", TIME, is_watched=True),
    "tau_min": Role("tau", TIME, is_watched=True),
    "specific_heat_kj_per_kg_k": Role(
        "specific heat kj per kg k,specific heat kj kg k", is_watched=True
    ),
    "vehicles": Role(
        "vehicles,vehicle",
        signs=(
            Sign(
                r"^(?:route|tour|truck|lorry|van|trip|fahrzeug|lkw|véhicule|camion|vehículo)\b|车",
                Cells.VEHICLES,
                unless=("vehicles",),
            ),
            Sign(
                r"^(route|tour|truck|van|trip)\b",
                Cells.SEVERAL_VALUES,
                note="if it names vehicles, map it under [columns] as vehicles",
            ),
        ),
        is_text=True,
        is_watched=True,
    ),
    "upright": Role(
        "upright,keep upright,this side up,this way up,must stay upright", is_text=True
    ),
    "unboxed": Role("unboxed,may go unboxed", is_text=True),
    "stackable": Role("stackable,is stackable,stapelbar,gerbable,apilable", is_text=True),
    "max_top_load_kg": Role("max top load,top load,maximum top load,max load on top", MASS),
    # A column "Carrier" as often names the haulier.
    "carriers": Role("carriers,load carrier,load carriers,ladungsträger", is_text=True),
    "unload_min": Role(
        "unload,unload time,unloading time",
        TIME,
        signs=(
            # Late orders are often planned with those of the day, and a history has many days.
            Sign(
                r"(deliver|ship|dispatch)\w* (date|day)|^(date|day)$",
                Cells.SEVERAL_VALUES,
                note="all lines are planned for one day",
            ),
        ),
        is_watched=True,
    ),
    "delivery_time": Role(
        "delivery time,arrival time,stop time,drop time,arrival,eta",
        TIME,
        signs=(
            Sign(
                r"deliver|arriv|appointment|\bdue\b|deadline|latest|requested|^time$|liefer|"
                r"ankunft|livraison|entrega|送达|到货",
                Cells.TIMES,
                but_not=r"\b(?:from|start|earliest|von|ab|created|updated)\b",
                unless=TIMES,
            ),
        ),
    ),
    # The goods stay aboard until its end.
    "window": Role(
        "delivery window,time window,window,delivery time window,delivery slot,time slot,"
        "window end,time window end,delivery window end,window to,tw end,delivery time to,"
        "latest delivery time,latest arrival time,zeitfenster,lieferfenster,lieferzeitfenster,"
        "créneau,créneau de livraison,franja horaria,ventana de entrega,时间窗,配送时段",
        TIME,
        signs=(
            Sign("", Cells.WINDOWS, but_not=r"pick|\bload|shift", unless=TIMES),
            Sign(
                r"window|slot|fenster|\b(?:until|closes|closing|bis)\b|^(?:time )?to$",
                Cells.TIMES,
                but_not=r"pick|\bload|\b(?:from|start|open|earliest|von)\b",
                unless=TIMES,
            ),
            Sign(
                r"(?:window|slot|deliver|liefer).*\b(?:from|start|open|von|ab)\b|earliest",
                Cells.TIMES,
                but_not=r"pick|\bload",
                unless=TIMES,
                remedy="add a column Window end, since the goods may stay aboard until then",
            ),
        ),
        narrower=("window_start",),
    ),
    "window_start": Role(
        "window start,time window start,delivery window start,window from,tw start,"
        "delivery time from,earliest delivery time,earliest arrival time",
        TIME,
    ),
    "service_min": Role("service,service time,service duration,stop duration", TIME),
    # These are text, so that 52.772 says nothing of a sheet's thousands marks.
    "latitude": Role("latitude,lat,breitengrad,纬度", is_text=True),
    "longitude": Role("longitude,lon,lng,long,längengrad,经度", is_text=True),
    "customer": Role(
        f"customer,customer name,{_numbered('customer')},client,consignee,ship to,store,shop",
        signs=(
            Sign(
                r"^(?:client|kunde|cliente)",
                Cells.SEVERAL_VALUES,
                unless=("customer",),
                note="if it names the customers, map it under [columns] as customer",
            ),
        ),
        is_text=True,
        is_watched=True,
    ),
    "order": Role(f"{_numbered('order')},order,order ref,sales order,po number", is_text=True),
    "stop": Role(f"stop,stop name,{_numbered('stop')},delivery stop,drop,drop no", is_text=True),
    "quantity_unit": Role(
        "uom,unit,unit of measure,quantity unit,qty unit,unit of measure code,order uom,"
        "order unit,sales uom,sales unit,einheit,mengeneinheit,unité,unidad,单位",
        signs=(
            Sign(
                r"uom|\bunit|einheit|\bu ?m\b|^me$|\bqty\b|\border\w* (?:in|by|as)$|单位",
                Cells.PACKS,
                but_not=r"stock|base|price|purchas|handling",
                unless=("quantity_unit",),
            ),
        ),
        is_text=True,
    ),
    "weight_unit": Role("weight unit,weight uom,unit of weight", is_text=True),
    "volume_unit": Role("volume unit,volume uom,unit of volume", is_text=True),
    "length_unit": Role(
        "length unit,size unit,dimension unit,dimensions unit,dimension uom", is_text=True
    ),
    "temperature_unit": Role("temperature unit,temp unit", is_text=True),
}
# With one of these headers for the pieces in a pack, a "unit" is a piece.
COUNTS_UNITS = r"^units? per |^uom conversion factor$"
_UNIT_ROLES = {
    "quantity_unit": COUNT,
    "weight_unit": MASS,
    "volume_unit": VOLUME,
    "length_unit": LENGTH,
    "temperature_unit": TEMPERATURE,
}


@functools.cache
def measures_of(size: str, prefix: str = OF_ONE) -> tuple[str, ...]:
    """Return the roles that give this size of one thing, or of one pack."""
    names = (size, "dimensions", *SIDES) if size == "volume_l" else (size,)
    return tuple(prefix + name for name in names)


@functools.cache
def sources(role: str) -> tuple[str, ...]:
    """Return the roles from which this one's value may come."""
    if role not in SIZES:
        return (role,)
    return (*measures_of(role), f"total_{role}", *measures_of(role, OF_PACK))


def unit_role(role: str) -> str | None:
    """Return the role of a column that gives this one's unit, row by row."""
    return next((name for name, kind in _UNIT_ROLES.items() if ROLES[role].units is kind), None)
