"""Codes and names of countries and states, and of the groups that publishers list among them."""

import re


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _names(text: str) -> frozenset[str]:
    return frozenset(" ".join(name.split()) for name in text.split(","))


# ISO 3166-1, and then the codes that Eurostat and the World Bank add to it.
COUNTRIES = _words("""
    AD AE AF AG AI AL AM AO AQ AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ BR BS
    BT BV BW BY BZ CA CC CD CF CG CH CI CK CL CM CN CO CR CU CV CW CX CY CZ DE DJ DK DM DO DZ EC EE
    EG EH ER ES ET FI FJ FK FM FO FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS GT GU GW GY HK HM
    HN HR HT HU ID IE IL IM IN IO IQ IR IS IT JE JM JO JP KE KG KH KI KM KN KP KR KW KY KZ LA LB LC
    LI LK LR LS LT LU LV LY MA MC MD ME MF MG MH MK ML MM MN MO MP MQ MR MS MT MU MV MW MX MY MZ NA
    NC NE NF NG NI NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM PN PR PS PT PW PY QA RE RO RS RU RW
    SA SB SC SD SE SG SH SI SJ SK SL SM SN SO SR SS ST SV SX SY SZ TC TD TF TG TH TJ TK TL TM TN TO
    TR TT TV TW TZ UA UG UM US UY UZ VA VC VE VG VI VN VU WF WS YE YT ZA ZM ZW
    ABW AFG AGO AIA ALA ALB AND ARE ARG ARM ASM ATA ATF ATG AUS AUT AZE BDI BEL BEN BES BFA BGD BGR
    BHR BHS BIH BLM BLR BLZ BMU BOL BRA BRB BRN BTN BVT BWA CAF CAN CCK CHE CHL CHN CIV CMR COD COG
    COK COL COM CPV CRI CUB CUW CXR CYM CYP CZE DEU DJI DMA DNK DOM DZA ECU EGY ERI ESH ESP EST ETH
    FIN FJI FLK FRA FRO FSM GAB GBR GEO GGY GHA GIB GIN GLP GMB GNB GNQ GRC GRD GRL GTM GUF GUM GUY
    HKG HMD HND HRV HTI HUN IDN IMN IND IOT IRL IRN IRQ ISL ISR ITA JAM JEY JOR JPN KAZ KEN KGZ KHM
    KIR KNA KOR KWT LAO LBN LBR LBY LCA LIE LKA LSO LTU LUX LVA MAC MAF MAR MCO MDA MDG MDV MEX MHL
    MKD MLI MLT MMR MNE MNG MNP MOZ MRT MSR MTQ MUS MWI MYS MYT NAM NCL NER NFK NGA NIC NIU NLD NOR
    NPL NRU NZL OMN PAK PAN PCN PER PHL PLW PNG POL PRI PRK PRT PRY PSE PYF QAT REU ROU RUS RWA SAU
    SDN SEN SGP SGS SHN SJM SLB SLE SLV SMR SOM SPM SRB SSD STP SUR SVK SVN SWE SWZ SXM SYC SYR TCA
    TCD TGO THA TJK TKL TKM TLS TON TTO TUN TUR TUV TWN TZA UGA UKR UMI URY USA UZB VAT VCT VEN VGB
    VIR VNM VUT WLF WSM YEM ZAF ZMB ZWE
    EL UK XK JG CHI XKX
""")

# The World Bank's groups in three characters and in two, and then those of Eurostat and the OECD.
GROUP_CODES = _words("""
    AFE AFR AFW ARB CEB CSS EAP EAR EAS ECA ECS EMU EUU FCS HIC HPC IBD IBT IDA IDB IDX INX LAC
    LCN LDC LIC LMC LMY LTE MEA MIC MNA NAC OED OSS PRE PSS PST SAS SSA SSF SST TEA TEC TLA TMN
    TSA TSS UMC WLD
    1A 1W 4E 7E 8S B8 F1 OE S1 S2 S3 S4 T2 T3 T4 T5 T6 T7 V1 V2 V3 V4 XC XD XE XF XG XH XI XJ XL
    XM XN XO XP XQ XT XU XY Z4 Z7 ZB ZF ZG ZH ZI ZJ ZQ ZT
    EA EEA EU OAVG ROW W W_O WXD
""")

# Codes that need no countries beside them, unless other units are numbered in the same way.
NUMBERED_GROUP = re.compile(
    r"(eu|wxeu|ea|eea|asean)[- ]?\d\d?(_\w+|oecd|e?x\w+)?|(g)[- ]?(7|8|20)m?"
)

# Not every code of Our World in Data is a group: OWID_KOS is Kosovo.
GROUP_NAME = (
    r"owid_(wrl|afr|asi|eur|eun|eu27|nam|sam|oce|int|hic|lic|lmc|umc)|efta|eu_v|brii?cs"
    r"|(wx|eu)?oecd\w*|apec"
    r"|nafta|opec|asean|(non-)?oecd\b.*|european (union|economic area|free trade)\b.*"
    r"|euro ?(area|zone)\b.*|.*\b(low|middle|high)[- ]income\b.*|(ida|ibrd) .*|.*\bsmall states"
    r"|.*-demographic dividend|.*\b(economies|countries|developing states)\b.*"
    r"|(emerging and developing|fragile and|major seven|middle east)\b.*|(more|less) developed .*"
    r"|(north|south|east|west)(ern)? (asia|europe|america)|(northern|southern) africa"
    r"|(north|east|west|eastern|western|middle) africa|south-?\s?east(ern)? asia"
    r"|central (asia|america)|.*[ _](average|avg|mean|total)|rest of (the )?(world|europe|us)"
)
GROUP_NAMES = _names("""
    africa, africa eastern and southern, africa western and central, americas, arab world, asia,
    asia and pacific, australia and new zealand, baltics, benelux, nordics, scandinavia,
    caribbean, central europe and the baltics,
    east asia and pacific, europe, europe and central asia, latin america,
    latin america and caribbean, latin america and the caribbean, not classified, oceania,
    sub-saharan africa, western hemisphere
""")
TOTALS = _names("""
    aggregate, all, all areas, all regions, all states, all units, average, avg, grand total, mean,
    median, national, national average, national total, nationwide, overall, statewide, subtotal,
    sum, total, totals, world, world total
""")

STATE_CODES = _words("""
    AK AL AR AZ CA CO CT DC DE FL GA HI IA ID IL IN KS KY LA MA MD ME MI MN MO MS MT NC ND NE NH NJ
    NM NV NY OH OK OR PA RI SC SD TN TX UT VA VT WA WI WV WY
""")
STATE_NAMES = _names("""
    alabama, alaska, arizona, arkansas, california, colorado, connecticut, delaware, district of
    columbia, florida, georgia, hawaii, idaho, illinois, indiana, iowa, kansas, kentucky,
    louisiana, maine, maryland, massachusetts, michigan, minnesota, mississippi, missouri, montana,
    nebraska, nevada, new hampshire, new jersey, new mexico, new york, north carolina, north
    dakota, ohio, oklahoma, oregon, pennsylvania, rhode island, south carolina, south dakota,
    tennessee, texas, utah, vermont, virginia, washington, west virginia, wisconsin, wyoming
""")
STATE_FIPS = frozenset(range(1, 57)) - {3, 7, 14, 43, 52} | {60, 66, 69, 72, 78}

NATION = _names("""
    u.s., u.s. total, united states, united states of america, united states total, us, us total,
    usa
""")
# The BEA's regions, and the Census Bureau's regions and divisions.
US_REGIONS = _names("""
    far west, great lakes, mideast, new england, plains, rocky mountain, southeast, southwest,
    midwest, northeast, south, west, east north central, east south central, middle atlantic,
    mountain, pacific, south atlantic, west north central, west south central
""")

HELPER = (
    r"(post|pre|after|treat|treated|treatment|did|dummy|trend|const|constant|intercept)"
    r"([_.].*| ?\d*| (period|treatment|dummy))|.*[ _.](dummy|trend)"
    r"|(time|year|quarter|month|week|day|date|period|index|obs|notes?|row)([ _.](index|trend|id))?"
    r"|(event|rel)[ _.]?(time|year)|gap|diff|difference|synth(etic)?([ _.]control)?"
    r"|(avg|average|mean|sum|total)[_.].*"
)
