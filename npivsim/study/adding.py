"""Adds a user's estimators to a study that does not name them, to rank them beside its own."""

from collections.abc import Sequence
from typing import Any

from npivsim.errors import InputError
from npivsim.plugins import Extensions, Plugin
from npivsim.study.expand import checked_design, recipes
from npivsim.study.fields import validated
from npivsim.study.schema import Study

#: All that the samples and the study's own cells depend on.
_KEPT = {"citation", "seed", "replications", "level", "designs", "estimators"}


def with_added(study: Study, plugins: Sequence[Plugin], extensions: Extensions) -> Study:
    """Return a study of another name, with the plugins' estimators and a table that ranks all."""
    methods = [name for plugin in plugins for name in _estimators_of(plugin, extensions)]
    added = {f"{name} (added)" if name in study.estimators else name: name for name in methods}
    first, designs = next(iter(added)), _usable_designs(study, extensions)
    data = study.model_dump(include=_KEPT, exclude_unset=True)
    for label, method in added.items():
        data["estimators"][label] = {"method": method, "designs": designs}
    for entry in data["estimators"].values():
        entry["benchmark"] = first
    name = "+".join([study.name or "", *added.values()])
    data["name"] = name.encode()[:120].decode(errors="ignore")
    data["title"] = f"{', '.join(added)} beside the estimators of {study.name}"
    data["tables"] = {"ranking": _ranking(study, first, designs)}
    return validated(Study, data)


def _estimators_of(plugin: Plugin, extensions: Extensions) -> list[str]:
    names = [n for n in extensions.methods if extensions.fingerprints.get(n) == plugin.fingerprint]
    if not names:
        raise InputError(f"{plugin.path}: there is no @npivsim.estimator to add.")
    return names


def _usable_designs(study: Study, extensions: Extensions) -> list[str]:
    """A plugin's estimator cannot give the coefficient function of a path."""
    usable = [
        label
        for label, entry in study.designs.items()
        if not checked_design(next(recipes(label, entry)), extensions).paths.keys() & entry.roles.x
    ]
    if not usable:
        raise InputError(f"every design of {study.name} regresses on a path, which no plugin can.")
    return usable


def _ranking(study: Study, first: str, designs: list[str]) -> dict[str, Any]:
    parameters = [name for label in designs for name in study.designs[label].parameters]
    note = f"The ratio is each MSE over that of {first}, on the same samples."
    if any(entry.grid for entry in study.estimators.values()):
        note += (
            " An estimator with a grid stands at its best cell, which only the truth can choose."
        )
    return {
        "where": {"design": designs},
        "rows": ["target", "design", *dict.fromkeys(parameters), "n", "estimator"],
        "measures": ["rank", "mse", "mse_ratio"],
        "best": True,
        "ranked": True,
        "note": note,
    }
