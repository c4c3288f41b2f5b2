"""`chped check` on dispatches as papers print them."""

import json

import numpy as np
import pytest

import chped_jax as chped
from chped_jax.checks.rounding import within_rounding
from chped_jax.files.cases.read import system_from_document
from chped_jax.files.dispatch import load_printed_dispatch
from tests.commands import run_command
from tests.paper_tables import TABLE_A4, TABLE_A13_MBA
from tests.small_plant import plant
from tests.tables import as_text, as_workbook, saved

SYMBOLS = {"power": "Pp", "chp_power": "Pc", "chp_heat": "Hc", "heat": "Hk"}
VALUES = [80.25, 79.75, 40, 30, 20.5]
PAPER = "Pp1,80.25\nPp2,79.75\nPc1,40\nHc1,30\nHk1,20.5\n"
FORMS = {
    "bare": PAPER,
    "in any order": "".join(sorted(PAPER.splitlines(keepends=True))),
    "titled": "Table 4. Best dispatch\n\nVariable,MBA\n" + PAPER,
    "European": PAPER.replace(",", ";").replace(".", ",").encode("utf-16"),
    "pasted": PAPER.replace(",", " (MW) ").replace(".", ","),
    "assignments": PAPER.replace(",", " = ").replace("\n", " MW\n"),
    "typeset": "$P_{p1}$\t80.25\nP_p2\t79.75\nPc₁\t40\nH c1\t30\nhk1\t20.5\n",
    "numbered through": "P1,80.25\nP2,79.75\nP3,40\nH3,30\nH4,20.5\n",
    "own names": "G-1,80.25\ng 2,79.75\nnorth (MW),40\nnorth heat,30\nHk1 (kW),20500\n",
    "in two halves": "Pp1,80.25,Hc1,30\nPp2,79.75,Hk1,20.5\nPc1,40\n",
    "value first": as_text(line.split(",")[::-1] for line in PAPER.split()),
    "colons": PAPER.replace(",", ": "),
    "tight assignments": PAPER.replace(",", "="),
    "one column called power": "Unit,Power (MW)\n" + PAPER,
    "across": "Pp1,Pp2,Pc1,Hc1,Hk1\n80.25,79.75,40,30,20.5\n",
    "power and heat": "unit,kind,P (MW),H (MW)\nG-1,power,80.25,0\n"
    "G-2,power,79.75,-\nnorth,CHP,40,30\nHk1,,,20.5",
    "workbook": as_workbook({"A4": zip(["Pp1", "Pp2", "Pc1", "Hc1", "Hk1"], VALUES, strict=True)}),
}


def printed(blocks, decimals=4):
    return as_text(
        (f"{SYMBOLS[key]}{number}", f"{value:.{decimals}f}")
        for key in SYMBOLS
        for number, value in enumerate(blocks[key], 1)
    )


def read(folder, content):
    return np.concatenate(
        load_printed_dispatch(str(saved(folder, content, "d.txt")), system_from_document(plant()))[0]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_same_dispatch(form, tmp_path):
    assert read(tmp_path, FORMS[form]).tolist() == VALUES


def test_other_rows_are_mentioned(tmp_path):
    with pytest.warns(chped.InputWarning, match=r"not used: 'Cost \(\$/h\)' \(row 6\)"):
        assert read(tmp_path, PAPER + "Cost ($/h),812.5\n").tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PAPER.replace("Hc1,30\n", ""), r"has no value for north \(MWth\)"),
        (PAPER.replace("40", "-"), "row 3: 'Pc1' has no value"),
        (PAPER + "Pp3,0\n", "row 6: the case has no 'Pp3'"),
        ("Name,Value (GJ/h)\n" + PAPER, "'GJ/h' is not a known unit"),
        (PAPER + "G-1,3\n", r"row 6: gives G-1 \(MW\) again, after row 1"),
        (PAPER.replace("Pc1", "north"), "row 3: 'north' may be 2 outputs"),
        (PAPER.replace(".", ","), "row 1: has 2 values for 'Pp1'"),
        (PAPER.replace("40", "4O").replace("30", "#REF!"), "(?s)row 3: '4O' is not a number.*row 4: holds"),
        (PAPER.replace("Pp1", "Pp1 (pu)"), "is per unit; give it in MW"),
        ("Outputs in kW\n" + PAPER, "row 1: speaks of kW"),
        (FORMS["across"] + "1,2,3,4,5\n", "is one of 2 rows of values"),
        ("x,1\n", "names no output of the case"),
    ],
)
def test_a_doubtful_table_is_refused(content, message, tmp_path):
    with pytest.raises(chped.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ({"power": [0.0001]}, {"power_balance": True}),
        ({"power": [0.0002]}, {"power_balance": False}),
        ({"chp_power": [160.0001, 39.9999]}, {"region": False}),
        (
            {"chp_power": [154.5, 45], "chp_heat": [35.6837, 79.3163]},
            {"region": True, "power_balance": False},
        ),
    ],
)
def test_rounding_is_told_from_a_real_violation(changes, causes, tmp_path, capsys):
    optimum = {"power": [0], "chp_power": [160, 40], "chp_heat": [40, 75], "heat": [0]}
    file = saved(tmp_path, printed(optimum | changes))
    status, out, _ = run_command(capsys, "check", "chp4", file, "--json")
    verdict = json.loads(out)
    assert {found["constraint"]: found["within_rounding"] for found in verdict["violations"]} == causes
    assert (status, verdict["within_rounding"]) == (1, all(causes.values()))
    headline = run_command(capsys, "check", "chp4", file)[1].splitlines()[0]
    assert ("only by what rounding" in headline) == all(causes.values())
    if all(causes.values()):
        assert run_command(capsys, "check", "chp4", file, *headline.split()[-3:-1])[0] == 0


def test_the_papers_seven_unit_dispatch_misses_by_more_than_its_rounding(tmp_path, capsys):
    status, out, _ = run_command(capsys, "check", "chp7", saved(tmp_path, printed(TABLE_A4)))
    assert status == 1 and "by more than the printed digits can explain" in out


@pytest.mark.parametrize(("error", "is_rounding"), [(0, True), (0.5, False)])
def test_a_networks_controls_and_their_rounding(error, is_rounding, tmp_path):
    system = chped.load_case("ieee14")
    blocks = TABLE_A13_MBA | {"power": np.add(TABLE_A13_MBA["power"], [error, 0, 0])}
    blocks["power"][0] -= chped.check(system, TABLE_A13_MBA).power_imbalance
    names = [
        *(f"V {name}" for name in ("Pp1", "Pp2", "Pp3", "Pc1", "Pc2")),
        "T4-7",
        "tap 4-9",
        "T 5-6",
        "Qc9",
    ]
    controls = zip(names, [*blocks["voltage"], *blocks["tap"], *blocks["shunt"]], strict=True)
    dispatch, rounding, _ = load_printed_dispatch(
        str(saved(tmp_path, printed(blocks, 2) + as_text(controls))), system
    )
    assert [block.tolist() for block in dispatch[4:]] == [blocks[key] for key in ("voltage", "tap", "shunt")]
    violations = [violation.constraint for violation in chped.check(system, dispatch).violations]
    excused = dict(zip(violations, within_rounding(system, dispatch, rounding, 1e-6), strict=True))
    assert excused["power_balance"] == is_rounding
