import psse_files
import pytest

import gmd_gdp as gmd
from gmd_gdp.grid.names import branch_ids, branch_names

THREE_WINDING = "1,3,4,'t1'\n0,0.02,100,0,0.03,100,0,0.04,100\n1.0\n1.0\n1.0"


@pytest.fixture
def grid(tmp_path):
    """Branches 1 and 2 are parallel lines, and 4, 5 and 6 the legs of one unit."""
    lines = ["1,2,'1',0.002,0.03,0.1,500", "2,1,'B ',0.002,0.03,0.1,500"]
    units = [psse_files.RAW["transformer"][1], THREE_WINDING]
    return psse_files.read(tmp_path, psse_files.raw_text(branch=lines, transformer=units))


@pytest.mark.parametrize(
    ("name", "id_"),
    [
        ("1-2:1", 1),
        ("1-2:b", 2),
        ("2-1:'B '", 2),
        ("4-2", 3),
        ("4-1-3", 4),
        ("1-3-4:T1", 4),
        (2, 2),
    ],
)
def test_a_branch_goes_by_its_buses(grid, name, id_):
    assert branch_ids(grid, [name]) == [id_]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("1-2", r"2 branches are 1-2. Choose from 1-2:1 \(id 1\), 2-1:B \(id 2\)"),
        ("1-2:3", "no branch 1-2:3. Choose from 1-2:1"),
        ("2-3", "no branch 2-3. At bus 2 are 1-2:1, 2-1:B, 2-4:1"),
        ("9-3", "None ends at bus 9"),
        ("West", "no branch 'West'. The valid ids are 1 to 6"),
    ],
)
def test_a_name_that_is_not_one_branch_is_refused(grid, name, message):
    with pytest.raises(gmd.InputError, match=message):
        branch_ids(grid, [name])


def test_every_printed_name_reads_back(data):
    grid = gmd.load(data / "psse" / "activsg200.raw")
    ids = [branch.id for branch in grid.branches]
    assert branch_ids(grid, branch_names(grid, ids)) == ids
