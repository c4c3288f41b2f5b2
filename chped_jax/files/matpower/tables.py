"""The tables of a MATPOWER file, with the columns of version 2."""

from chped_jax.checks.findings import refusal, warn_about
from chped_jax.checks.wording import shorten
from chped_jax.files.matpower.matlab import read_assignments

_LEAST_COLUMNS = {"baseMVA": 1, "bus": 13, "branch": 11, "gen": 10, "gencost": 4}
_HARMLESS = {"version", "areas", "success", "et", "f"}
_HARMLESS |= {"bus_name", "gen_name", "branch_name", "gentype", "genfuel"}
_UNSUPPORTED = {
    "dcline": "DC lines",
    "busdc": "DC grids",
    "A": "user constraints",
    "N": "user costs",
    "if": "interface limits",
    "reserves": "reserves",
    "storage": "storage",
}

Tables = dict[str, list[list[float]]]


def read_tables(path: str, encoding: str | None) -> Tables:
    fields = read_assignments(path, {*_LEAST_COLUMNS, *_UNSUPPORTED, "version"}, encoding)
    for name, value in fields.items():
        if (what := _UNSUPPORTED.get(name.split(".")[0])) and value != []:
            raise refusal(path, f"mpc.{name}: {what} are not supported; remove them from the file")
    if unused := fields.keys() - {*_LEAST_COLUMNS, *_UNSUPPORTED, *_HARMLESS}:
        warn_about(path, f"not used: {shorten(', '.join(f'mpc.{name}' for name in sorted(unused)))}")
    for name, columns in _LEAST_COLUMNS.items():
        rows = fields.get(name, [])
        if not isinstance(rows, list) or (not rows and name in ("baseMVA", "bus")):
            raise refusal(path, f"mpc.{name} is missing, or is not made of numbers; is this a MATPOWER case?")
        if rows and len(rows[0]) < columns:
            raise refusal(path, f"mpc.{name} has {len(rows[0])} columns, and needs at least {columns}")
    tables = {name: fields.get(name, []) for name in _LEAST_COLUMNS}
    if _is_version_1(path, fields.get("version"), tables):
        for name in "gen", "branch":  # the rest are the results of a run
            tables[name] = [row[: _LEAST_COLUMNS[name]] for row in tables[name]]
    return tables


def _is_version_1(path: str, stated: object, tables: Tables) -> bool:
    """Without a statement it goes by the widths, as the results of a run make them."""
    gen, branch = (len(tables[name][0]) if tables[name] else 0 for name in ("gen", "branch"))
    if stated is None:
        return (gen, branch) in ((10, 15), (14, 11), (14, 15), (14, 17))
    if stated not in ("1", "2", [[1]], [[2]]):
        raise refusal(path, f"mpc.version must be '1' or '2', not {shorten(str(stated))!r}")
    is_first = stated in ("1", [[1]])
    if (gen > 14 or branch not in (0, 11, 15, 17)) if is_first else branch == 15:
        widths = f"mpc.gen has {gen} columns and mpc.branch {branch}"
        raise refusal(
            path, f"{widths}, which does not fit mpc.version = '{2 - is_first}'; correct one of them"
        )
    return is_first
