"""What English abbreviations and signs stand for. Alternatives have `|` between them; an empty one is not spoken."""


def _table(text: str) -> dict[str, list[str]]:
    rows = (row.strip().split("=") for row in text.split(";"))
    return {written: spoken.split("|") for names, spoken in rows for written in names.split(",")}


MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
SCALES = ("hundred", "thousand", "million", "billion", "trillion")

# Keys are in lower case, with no dots.
ABBREVIATIONS = _table(
    """mr=mister; mrs=missus; ms=miz; messrs=messieurs; mme=madame; mlle=mademoiselle; dr=doctor|drive; st=saint|street;
    prof=professor; rev=reverend; hon=honorable; gen=general; col=colonel; capt=captain; lt,lieut=lieutenant;
    sgt=sergeant; maj=major; gov=governor; sen=senator; rep=representative; pres=president; jr=junior; sr=senior;
    esq=esquire; mt=mount; ft=fort|feet|foot; ave=avenue; blvd=boulevard; rd=road; sq=square; apt=apartment;
    co=company|county; corp=corporation; inc=incorporated; ltd=limited; bros=brothers; dept=department; univ=university;
    etc=et cetera; eg=for example|e g; ie=that is|i e; vs=versus; viz=namely; cf=compare|c f; approx=approximately;
    vol=volume; ch,chap=chapter; pp=pages; fig=figure; ok=okay; phd=p h d; hr,hrs=hours|hour;
    min,mins=minutes|minute; sec,secs=seconds|second; lb,lbs=pounds|pound; oz=ounces|ounce; km=kilometers|kilometer;
    cm=centimeters|centimeter; mm=millimeters|millimeter; kg=kilograms|kilogram|kilos; mg=milligrams|milligram;
    ml=milliliters; mph=miles per hour|miles an hour|m p h; km/h,kph=kilometers per hour|kilometers an hour;
    hz=hertz; khz=kilohertz; mhz=megahertz; ghz=gigahertz; kb=kilobytes; mb=megabytes; gb=gigabytes; db=decibels|d b;
    jan=january; feb=february; mar=march; apr=april; jun=june; jul=july; aug=august; sep,sept=september; oct=october;
    nov=november; dec=december; tue,tues=tuesday; thu,thur,thurs=thursday; fri=friday"""
)
# Ordinary words and letters, unless a dot follows them.
DOTTED = _table("no=number; nos=numbers; p=page; v=versus; mon=monday; wed=wednesday; sat=saturday; sun=sunday")
# Ordinary words and letters, unless a numeral stands before them.
UNITS = _table(
    """m=meters|meter|million|miles; k=thousand; bn=billion; g=grams|gram; l=liters|liter; s=seconds; h=hours;
    ms=milliseconds; mi=miles|mile; am=a m; pm=p m; x=times|by; c=celsius|cents; f=fahrenheit; p=pence"""
)
SIGNS = _table("%=percent|per cent; &=and; +=plus; @=at; #=number|hash|; °=degrees|degree; §=section; ×=times|by")
SIGNS |= {"=": ["equals"], "¢": ["cents", "cent"], "−": ["minus"], "/": ["", "slash", "per", "or"], ".": ["", "dot"]}
# One of the unit and several, then the same of its hundredth.
CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paise"),
}
