"""A RAW file's version, and where each version keeps its sections and the fields that we read."""

import re

from gmd_gdp.io.psse.record import QUOTES, Layout, Record, layout
from gmd_gdp.io.psse.source import Source

VERSIONS = range(29, 37)

_EXPORT = f"Export the case as version {VERSIONS[0]} to {VERSIONS[-1]}."
_HEADER = layout("IC SBASE REV XFRRAT NXFRAT")
_BUS_RECORD = re.compile(r"\s*\d+[\s,]*'[^']*'[\s,]*[\d.]+[\s,]++[1-4][\s,]")
_VERSION_COMMENT = re.compile(r"PSS\W*(?:tm|r)?\W*E[\s-]*(\d\d)\b|rawd(\d\d)\b", re.IGNORECASE)
_OWNERS = " _" * 8
_CONVERTER = "N ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP"
_OLD_SWITCHED_SHUNTS = {
    5: layout("I MODSW VSWHI VSWLO SWREG RMIDNT BINIT"),
    6: layout("I MODSW VSWHI VSWLO SWREG RMPCT RMIDNT BINIT"),
    8: layout("I MODSW ADJM STAT VSWHI VSWLO SWREG RMPCT RMIDNT BINIT"),
}
"""By the position of the one field in quotes."""
_RATED_DEVICE = layout("I J CKT X RATE" + " _" * 11 + " STAT NSTAT MET STYPE NAME")
_DEVICE_WITH_SET = layout("I J CKT X RSETNAM STAT NSTAT MET STYPE NAME")


def read_header(source: Source) -> tuple[int, float]:
    """The version and the MVA base. The titles are passed over."""
    header = source.record(_HEADER, "header")
    is_raw = header.field("IC") in ("0", "1", "")
    stated = header.field("REV") or (_unstated_version(source) if is_raw else "")
    if not is_raw or not stated:
        raise source.fatal(
            header.line,
            "a RAW file starts with 0, the MVA base and its version, as in `0, 100.0, 33`. "
            + _EXPORT,
        )
    version = header.code("REV", VERSIONS, 0) if header.field("REV") else int(stated)
    if version not in VERSIONS:
        raise source.fatal(header.line, f"RAW version {stated[:20]!r} is not supported. {_EXPORT}")
    if header.flag("IC", default=False):
        header.fault("IC 1 marks changes to another case. Export the whole case.")
    if max(header.number("XFRRAT", 0), header.number("NXFRAT", 0)) > 0:
        source.assume("Ratings given as current are taken as MVA", "file")
    for _title in range(2):
        # Titles are often blank, and so lost to whatever strips blank lines.
        if not _BUS_RECORD.match(source.peek_line()):
            source.skip_line()
    return version, header.positive("SBASE", 100.0)


def _unstated_version(source: Source) -> str:
    """Before version 31 it is only in the first comment. Else the sections' labels may show it."""
    first, *labels = *source.comments(), ""
    if named := _VERSION_COMMENT.search(first):
        return named[1] or named[2]
    text = " ".join(labels).lower()
    if not re.search("vsc|voltage source", text) or "switching device" in text:
        return ""
    version = "33" if re.search("fixed (bus )?shunt", text) else "30"
    source.note(f"With no version stated, the sections show the layout of {version}", "file")
    return version


def network_sections(version: int) -> list[str]:
    """Those between the buses and the transformers."""
    return [
        "load",
        *["fixed shunt"] * (version >= 31),
        *["voltage droop control"] * (version >= 36),
        "generator",
        *["switching device rating set"] * (version >= 36),
        "branch",
        *["switching device"] * (version >= 34),
    ]


def later_sections(version: int) -> list[str]:
    """Those after the transformers."""
    return [
        *("area", "two-terminal dc line", "VSC dc line"),
        *["switched shunt"] * (version < 31),
        *("impedance correction", "multi-terminal dc line", "multi-section line"),
        *("zone", "inter-area transfer", "owner", "FACTS device"),
        *["switched shunt", "GNE device", "induction machine"] * (version >= 31),
    ]


def layouts(version: int) -> dict[str, Layout]:
    rates = "RATE" + " _" * (11 if version >= 34 else 2)
    name, dgen = ("NAME", "DGENP DGENQ DGENM") if version >= 34 else ("", "")
    node, shunt_id, base_load = ("NREG", "ID", "BASLOD") if version >= 35 else ("", "", "")
    bus, metered = ("AREA ZONE OWNER VM VA NVHI NVLO", "MET")
    if version < 31:
        bus, metered = "GL BL AREA ZONE VM VA", ""
    fields = {
        "bus": f"I NAME BASKV IDE {bus}",
        "load": f"I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT {dgen}",
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB "
        f"{base_load} {_OWNERS} WMOD WPF",
        "branch": f"I J CKT R X B {name} {rates} GI BI GJ BJ STAT",
        "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
        "winding": f"WINDV NOMV ANG {rates} COD CONT {node} RMA RMI VMA VMI NTP TAB",
        "two-terminal dc line": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP",
        "bridge": f"IB {_CONVERTER} IC {node} IF IT ID XCAP",
        "VSC dc line": "NAME MDC RDC",
        "VSC": "IB TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ",
        "multi-terminal dc line": "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN",
        "terminal": f"IB {_CONVERTER} SETVL DCPF MARG CNVCOD",
        "dc bus": "IDC IB AREA ZONE DCNAME IDC2 RGRND",
        "dc link": f"IDC JDC DCCKT {metered} RDC",
        "multi-section line": f"I J ID {metered} DUM1",
        "FACTS device": "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT "
        "OWNER SET1 SET2",
        "switched shunt": f"I {shunt_id} MODSW ADJM STAT VSWHI VSWLO SWREG {node} RMPCT _ BINIT",
        "induction machine": "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV "
        "PCODE PSET H A B D E RA XA XM R1 X1 R2 X2 X3",
    }
    return {"switching device": _RATED_DEVICE} | {
        section: layout(names) for section, names in fields.items()
    }


def as_written(section: str, record: Record, version: int) -> Record:
    """The record under its own layout, where a version has several and quoted text tells which."""
    if section == "switched shunt" and version < 32:
        quoted = (n for n, field in enumerate(record.fields) if field.startswith(QUOTES))
        usual = _OLD_SWITCHED_SHUNTS[5 if version == 29 else 6]
        return record.named(_OLD_SWITCHED_SHUNTS.get(next(quoted, 0), usual))
    if section == "switching device" and version >= 36 and len(record.fields) <= 10:
        return record.named(_DEVICE_WITH_SET)
    return record
