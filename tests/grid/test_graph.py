from gmd_gdp.grid.graph import part_labels


def test_parts_count_up_with_their_first_nodes():
    assert part_labels([(4, 1), (5, 3), (3, 0), (0, 3)], 6).tolist() == [0, 1, 2, 0, 1, 0]
    assert part_labels([], 2).tolist() == [0, 1]
