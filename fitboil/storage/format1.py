"""Format 1, rewritten as format 2. Both are plain JSON values here.

Format 1 held provenance as sentences, and uncertainties, states and files under special names. This is the only
place that reads meaning from those.
"""

import re
from typing import Any

import numpy as np

from fitboil.data.labels import level_name

Json = dict[str, Any]
_STATED = re.compile(r"(?:u_(?P<random>.+?)|sys_(?P<biased>\w+):(?P<sensor>.+?)|corr_q_dT)(?P<relative> \(relative\))?")
_KINDS = (
    (r"column '.*", "column"),
    (r".* \(the model's default\)", "default"),
    (r".* \(the dataset(, in SI)?\)", "dataset"),
    (r".* \(given(, in SI)?\)", "given"),
    (r".* \(the rig\)", "rig"),
    (r"the rig's equation", "rig equation"),
    (r"the steady state", "steady state"),
    (r"the file's name", "file"),
    (r"standard gravity", "standard"),
    (r"T_wall − T_sat", "difference"),
    (r"p / p_crit|cp_l \* mu_l / k_l|sqrt\(sigma .*", "formula"),
    (r"from .*", "derived"),
)


def fit(old: Json) -> Json:
    table, runs = old["table"], old["options"]["runs"]
    group_names = {key: item if isinstance(item, str) else level_name(key, item) for key, item in old["group"].items()}
    return old | {
        "options": old["options"] | {"shared_runs": bool(runs)},  # runs of the same name were one run
        "table": _table(table),
        "log": table["log"],
        "used": [name for name in old["used"] if not _match_stated(table, name)],
        "estimates": [
            estimate | {"covariance_slopes": estimate["growth"], "variance_covariance": estimate["spread"]}
            for estimate in old["estimates"]
        ],
        "runs": runs and {"count": _count_distinct(table, runs), "columns": [runs], "within": []},
        "references": {},
        "group_names": group_names,
        "format": 1,
        "form_sizes": {},
    }


def reduction(old: Json) -> Json:
    return old | {"table": _table(old["table"]), "log": old["table"]["log"], "format": 1}


def _count_distinct(table: Json, typed: str) -> int:
    def folded(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    known = [*table["labels"], *table["values"]]
    name = typed if typed in known else next(name for name in known if folded(name) == folded(typed))
    if name in table["labels"]:
        return len(table["labels"][name]["names"])
    return len({f"{value:.11g}" for value in table["values"][name]})


def _match_stated(table: Json, name: str) -> re.Match[str] | None:
    """Parse the name of a column of stated uncertainties. Any other column gives None."""
    return _STATED.fullmatch(name) if name in table["values"] and name not in table["given"] else None


def _origin(table: Json, name: str) -> Json:
    sentence = table["origins"].get(name, "")
    kind = next((kind for pattern, kind in _KINDS if re.fullmatch(pattern, sentence, re.DOTALL)), "library")
    if name in table["given"] and kind in ("library", "derived", "formula", "difference"):
        kind = "given"
    header = re.match(r"column '(.*?)'(?: in |, taken|$)", sentence)
    return {
        "kind": kind,
        "detail": header[1] if header else sentence,
        "unit": table["given"].get(name, ""),
        "recorded": sentence,
    }


def _table(old: Json) -> Json:
    values = {name.replace("_nominal", "nominal"): column for name, column in old["values"].items()}
    states = values.pop("_state", None)
    stated = {name: (match, values.pop(name)) for name in list(values) if (match := _match_stated(old, name))}
    origins = {name: _origin(old, name) for name in (*old["origins"], *values) if name not in stated}
    several = old["origins"].get("file") == "the file's name"
    files = old["labels"]["file"] if several else {"names": [old["name"]], "codes": [0] * len(old["rows"])}
    parts = [_part(old, name, order, origins) for order, name in enumerate(files["names"])]
    return {
        "name": old["name"],
        "parts": parts,
        "part_codes": files["codes"],
        "rows": old["rows"],
        "values": values,
        "labels": old["labels"],
        "stated": [
            _uncertainties(match, sizes, [_origin(old, name)] * len(parts)) for name, (match, sizes) in stated.items()
        ],
        "fluids": old["fluids"],
        "states": states,
        "dropped": _dropped(old),
        "several": several,
    }


def _part(old: Json, name: str, order: int, origins: Json) -> Json:
    shared = {key: old[key] for key in ("row_word", "headers", "about", "basis")}
    return shared | {"name": name, "file": name, "sheet": "", "order": order, "origins": origins}


def _uncertainties(match: re.Match[str], sizes: list[Any], origins: list[Json]) -> Json:
    return {
        "kind": "random" if match["random"] else "systematic" if match["biased"] else "correlation",
        "quantity": match["random"] or match["biased"] or "",
        "sensor": match["sensor"] or "",
        "relative": bool(match["relative"]),
        "sizes": sizes,
        "origins": origins,
    }


def _dropped(old: Json) -> list[Json]:
    """Rebuild the excluded rows, of which format 1 kept only the lines and reasons."""
    if not (excluded := old["log"]["excluded"]):
        return []
    files, file_codes = np.unique([row["file"] for row in excluded], return_inverse=True)
    reasons, reason_codes = np.unique([row["reason"] for row in excluded], return_inverse=True)
    table = {
        "name": old["name"],
        "parts": [_part(old, name, order, {}) for order, name in enumerate(files.tolist())],
        "part_codes": file_codes.tolist(),
        "rows": [row["row"] for row in excluded],
        "values": {},
        "labels": {},
        "stated": [],
        "fluids": {},
        "states": None,
        "dropped": [],
        "several": any(files),
    }
    return [{"table": table, "reasons": {"codes": reason_codes.tolist(), "names": reasons.tolist()}, "asked": False}]
