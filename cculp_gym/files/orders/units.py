"""The units that an order sheet may use. All names are in the form that `words` gives."""

Units = dict[str, float]


def _spelt(*groups: tuple[str, float]) -> Units:
    """The longest spelling comes first, so that "cu in" is not taken for "in"."""
    factors = {name: factor for names, factor in groups for name in names.split(",")}
    return dict(sorted(factors.items(), key=lambda entry: -entry[0].count(" ")))


# Factors to kilograms, litres, decimetres and minutes.
MASS = _spelt(
    ("kg,kgs,kgm,kilogram,kilograms,千克,公斤", 1),
    ("g,grm,gram,grams,克", 1e-3),
    ("t,tonne,tonnes", 1e3),
    ("lb,lbs,pound,pounds", 0.45359237),
    ("oz,ounce,ounces", 0.45359237 / 16),
)
VOLUME = _spelt(
    ("l,ltr,litre,litres,liter,liters,dm3,升", 1),
    ("ml,cm3,cc,毫升", 1e-3),
    ("cl", 1e-2),
    ("m3,cbm", 1e3),
    ("ft3,cu ft,cuft", 3.048**3),
    ("in3,cu in", 0.254**3),
)
LENGTH = _spelt(
    ("mm,毫米", 0.01),
    ("cm,厘米", 0.1),
    ("dm", 1),
    ("m,米", 10),
    ("in,inch,inches", 0.254),
    ("ft,feet", 3.048),
)
TIME = _spelt(("min,mins,minutes", 1), ("h,hr,hrs,hour,hours", 60), ("d,day,days", 1440))
# Fahrenheit has an offset too.
TEMPERATURE = _spelt(("c,deg c,celsius", 1), ("f,deg f,fahrenheit", 1 / 1.8))
PIECES = _spelt(("pcs,pc,pce,piece,pieces,ea,each,unit,units,x,st,stk,stück,个,件", 1))
PACKS = _spelt(("cs,case,cases,ctn,ctns,carton,cartons,box,boxes,pk,pack,packs,tray,trays,箱", 1))
COUNT = PIECES | PACKS
ALL = (MASS, VOLUME, LENGTH, TIME, TEMPERATURE, COUNT)


def converted(value: float, unit: str, units: Units) -> float:
    offset = 32 if units is TEMPERATURE and units[unit] != 1 else 0
    return rounded((value - offset) * units[unit])


def rounded(value: float) -> float:
    """Twelve digits drop the noise of a conversion, so that 1500 g equals 1.5 kg."""
    return float(f"{value:.12g}")


def split_unit(name: str, units: Units | None) -> tuple[str, str | None]:
    """The name without the unit at its end, and that unit."""
    for unit in units or ():
        if name.endswith(f" {unit}"):
            return name.removesuffix(f" {unit}").removesuffix(" in"), unit
    return name, None


def unit_within(name: str, units: Units | None) -> tuple[str, str | None]:
    """The same for a unit anywhere, where "in" is the English word."""
    for unit in units or ():
        if unit != "in" and f" {unit} " in f" {name} ":
            return " ".join(f" {name} ".replace(f" {unit} ", " ", 1).split()), unit
    return name, None
