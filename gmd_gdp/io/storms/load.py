"""Any file of a storm, told apart by its content."""

from gmd_gdp.errors import InputError
from gmd_gdp.io.storms.b3d import KEY, read_b3d
from gmd_gdp.io.storms.iaga import is_iaga, read_iaga
from gmd_gdp.io.storms.series import Series
from gmd_gdp.io.storms.swpc import read_swpc
from gmd_gdp.io.storms.table import read_table
from gmd_gdp.io.text import File, read_bytes, text_of

_OTHER_FORMATS = {
    b"BB3D": "a Blitz3D model, not PowerWorld's B3D",
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\x89HDF": "netCDF or HDF5, which is not read. Use SWPC's JSON maps, or B3D",
    b"CDF\x01": "netCDF, which is not read. Use SWPC's JSON maps, or B3D",
    b"\xcd\xf3\x00\x01": "CDF, which is not read. Download the record as IAGA-2002",
}


def read_series(path: File, *, swap_b3d: bool = False) -> Series:
    content, source = read_bytes(path), str(path)
    if content.startswith(KEY):
        return read_b3d(content, source, swap=swap_b3d)
    if other := _OTHER_FORMATS.get(content[:4]):
        raise InputError(f"{source}: this is {other}.")
    if source.lower().endswith(".b3d") and b"\0" in content[:64]:
        raise InputError(f"{source}, byte 0: B3D's key, {KEY.hex(' ')}, is not there.")
    text = text_of(content, path)
    if text.lstrip().startswith(("{", "[{", "[\n")):
        return read_swpc(text, source)
    return read_iaga(text, source) if is_iaga(text) else read_table(text, source)
