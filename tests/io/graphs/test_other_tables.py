import pytest

from repsc.errors import RepscError
from tests.io.reading import assert_refused, edges_of, expected, groups_of, read

NAMES = ["Ada", "Ben", "Cai", "Dev", "Eva", "Fay", "Gus", "Hal"]


def sheet(header, pattern, names=NAMES):
    rows = (
        pattern.format(name, names[n - 1], names[n - 3], n=n, sex="FM"[n % 2], score=90 + 3 * n, help="yes" * (n == 2))
        for n, name in enumerate(names)
    )
    return "\n".join([header, *rows])


def code_of(text):
    with pytest.raises(RepscError) as caught:
        read(text)
    assert {"roster": "POST /requests", "table-of-groups": "kind=groups"}[caught.value.code] in str(caught.value)
    return caught.value.code


@pytest.mark.parametrize(
    "text",
    [
        sheet("Name,Friend 1,Friend 2", "{},{},{}"),
        sheet("Name,Friend 1,Friend 2", "{},{} Fox,{} Ito"),
        sheet("Name,Friend 1,Friend 2", "{},{},{}", [f"Pupil {n * 7919 % 3001}" for n in range(3000)]),
        sheet("Oppilas,Kaveri 1,Kaveri 2", "{},{},{}"),
        sheet("No,Name,Gender,Choice A,Choice B", "{n},{},{sex},{},{}"),
        sheet("Name,Friend 1,Friend 2,Friend 3", "{0},{1},{2},{1}"),
        sheet("Name,Gender,Score,Friend", "{},{sex},{score},{}"),
        sheet("Name,Group,Friend", "{},{sex},{}"),
        sheet("First name,Last name,Friend 1,Friend 2", "{},Fox,{} Fox,{} Fox"),
        sheet("Student ID,Friend 1,Friend 2", "{},{},{}", list(range(1, 9))),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_a_roster_is_never_read_as_edges(text):
    assert code_of(text) == "roster"
    assert read(text, columns="1,2").graph.edge_count


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Name,Gender", "{},{sex}"),
        ("Name,Gender,Score", "{},{sex},{score}"),
        ("Name,Gender,Reading score,Support", "{},{sex},{score},{help}"),
        ("Name,Gender,Any remarks", "{},{sex},"),
        ("Name,Score,Gender", "{},{score},{sex}"),
        ("pod,app,node", "{},{sex},m{sex}"),
        ("First name,Last name,Gender", "{},{}son,{sex}"),
        ("node,group", "{},{sex}"),
    ],
)
def test_a_table_of_attributes_is_told_about_groups(header, pattern):
    assert code_of(sheet(header, pattern)) == "table-of-groups"
    assert read(sheet(header, pattern), kind="groups").graph.node_count == len(NAMES)


@pytest.mark.parametrize(
    "text",
    [
        sheet("Name,Friend", "{},{}"),
        sheet("Name,Friend,Score", "{},{},{score}"),
        sheet("Friend 1,Friend 2", "{},{}"),
        sheet("Friend 1,Friend 2,Since", "{},{},{score}"),
        sheet("Friend 1,Friend 2,Rank", "{},{},{n}", list(range(8))),
        sheet("id,node1,node2", "{n},{},{}", list(range(8))),
        sheet("name,node1,node2", "link {n},{},{}"),
        sheet("process,file", "{},{sex}"),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_edges_that_resemble_them_stay_edges(text):
    assert read(text).graph.edge_count == len(NAMES)


@pytest.mark.parametrize("header", ["id,target\n", "node,label\n", ""])
def test_a_label_for_each_node_is_no_list_of_edges(header):
    text = header + "".join(f"{node},{node * 7 % 5}\n" for node in range(600))
    assert code_of(text) == "table-of-groups"
    assert read(text, columns="1,2").graph.edge_count > 500
    assert read(text + "0,9\n").graph.edge_count > 500


@pytest.mark.parametrize(("header", "first"), [("", 0), ("class,sex\n", 0), ("", 1)])
def test_labels_beside_numbered_nodes_go_by_position(header, first):
    nodes = [str(first + node) for node in range(6)]
    one = read(header.replace(",sex", "") + "0\n0\n1\n1\n0\n2\n", kind="groups", known_nodes=nodes)
    assert groups_of(one.graph) == {"0": {*nodes[:2], nodes[4]}, "1": set(nodes[2:4]), "2": {nodes[5]}}
    two = read(header + "0,1\n" * 3 + "1,2\n" * 3, kind="groups", known_nodes=nodes)
    assert list(groups_of(two.graph).values()) == [set(nodes[:3]), set(nodes[3:])] * 2


def test_a_column_of_numbered_nodes_is_no_label():
    found = read("2,a\n1,a\n0,b\n", kind="groups", known_nodes=["0", "1", "2"])
    assert groups_of(found.graph) == {"a": {"1", "2"}, "b": {"0"}}


def test_a_mistyped_weight_under_an_unknown_title_is_named():
    assert_refused("source,target,mb\na,b,10\nb,c,1O\nc,d,12\nd,e,9\n", "Line 3", "1O")


def test_a_name_in_two_unicode_forms_is_one_node_and_in_two_cases_is_named():
    assert edges_of(read("source,target\nZo\u00eb,a\nZoe\u0308,b\n").graph) == expected(("Zoë", "a"), ("Zoë", "b"))
    assert read("source,target\nJo O'Neil,a\nJo\u00a0O\u2019Neil,b\n").graph.node_count == 3
    beside = read("name,team\nZoe\u0308,x\nBen,x\n", kind="groups", known_nodes=["Zo\u00eb", "Ben"])
    assert groups_of(beside.graph) == {"x": {"Zo\u00eb", "Ben"}}
    [warning] = read("source,target\nCat,dog\nCAT,Dog\n").warnings
    assert all(name in warning.detail for name in ("Cat", "CAT", "dog", "Dog"))


@pytest.mark.parametrize("offsets", [(-2, -1, 1, 2), (-1, 1, 15)])
@pytest.mark.parametrize("slip", ["17 oops", "{} 2", "2 3 4 5"])
def test_a_bad_line_in_a_metis_file_is_named(offsets, slip):
    lines = [" ".join(str((node + offset) % 30 + 1) for offset in offsets) for node in range(30)]
    lines[9] = slip.format(lines[9])
    with pytest.raises(RepscError, match=r"[Ll]ine 11\b"):
        read("\n".join([f"30 {15 * len(offsets)}", *lines]))
