"""The terms that a fit may use: those that the user names, and the built-in ones."""

from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np

from eidfast.calibration.history import History
from eidfast.calibration.terms import RATIOS, Sight, Term, numeric_term
from eidfast.data import snake_case
from eidfast.data.covariates import COVARIATE_ROLES
from eidfast.data.names import recognise
from eidfast.environment.states import DELINQUENT, PAYING
from eidfast.errors import InputError, suggest
from eidfast.scenarios.models import LOAN_COLUMNS
from eidfast.scenarios.spec import RESERVED

EVENTS_PER_SLOPE = 10
_MOST_LABELS = 60


class Family(Enum):
    """Built-in terms, by what they measure. Each is offered only where it can be a cause."""

    CONTRACT = {
        "loan_rate": {"of": "rate"},
        "log_principal": {"of": "principal", "lower": 1, "log": True},
    }
    SEASONING = {
        "seasoning": {"of": "age"},
        "log_age": {"of": "age", "lower": 1, "log": True},
    }
    # Being ahead of schedule and nearing the term are kept apart. A balance mixes the two, and
    # would project onto the whole book, as it ages, what is true of the few who pay ahead.
    RUN_DOWN = {
        "log_share_of_schedule": {
            "of": "instalments_left",
            "per": "remaining_term",
            "lower": 0.05,
            "upper": 1.2,
            "log": True,
        },
        "log_remaining_term": {"of": "remaining_term", "lower": 1, "log": True},
        "log_final_instalments": {"of": "instalments_left", "lower": 1, "upper": 24, "log": True},
    }
    RECORD = {
        "log_months_paying": {"of": "months_in_state", "lower": 1, "upper": 24, "log": True},
        "defaulted_before": {"of": "past_defaults", "upper": 1},
    }
    ARREARS = {
        "log_months_delinquent": {"of": "months_in_state", "lower": 1, "log": True},
        "log_arrears": {"of": "arrears", "lower": 1, "log": True},
        "defaulted": {"of": "in_default", "upper": 1},
    }


HALVES = ("log_share_of_schedule", "log_remaining_term")
"""They add up to the log of the instalments left."""
_BUILT_IN_NAMES = {*RATIOS, *(name for family in Family for name in family.value)}
_LEDGER_KEYS = ("scenario", "run")


def study_names(history: History) -> dict[str, str]:
    """The panel's covariates, by names that neither a tape nor a study takes for something else."""

    def is_taken(name: str) -> bool:
        claimed = recognise(name) is not None and name not in COVARIATE_ROLES
        return claimed or name in RESERVED or name in _BUILT_IN_NAMES

    names = [name for name in history.panel.covariates if name not in _LEDGER_KEYS]
    return {f"panel_{name}" if is_taken(name) else name: name for name in names}


def loan_covariates(history: History) -> list[str]:
    """Everything of a loan that may be named."""
    valued = "collateral" in history or "original_ltv" in history
    return [*study_names(history).values(), *LOAN_COLUMNS, *(["ltv"] if valued else [])]


def tidy(names: str | Sequence[str]) -> list[str]:
    """Names as the readers spell them, from a list or from text with commas."""
    listed = names.split(",") if isinstance(names, str) else names
    return list(dict.fromkeys(snake_case(name) for name in listed if name.strip()))


def built_in_terms(family: Family, sight: Sight) -> list[Term]:
    """Those of a family that the panel can give."""
    origin = sight.history.origin
    states = {Family.RECORD: PAYING, Family.ARREARS: DELINQUENT}
    rows = np.flatnonzero(origin == states[family] if family in states else origin >= 0) - 1
    if family is Family.SEASONING and not sight.history.shows_age:
        return []
    recipes: dict[str, Any] = family.value
    made = (numeric_term(name, recipes[name], sight, rows, built_in=True) for name in recipes)
    return [term for term in made if term]


def named_term(name: str, sight: Sight) -> Term:
    history = sight.history
    known = [*loan_covariates(history), *sight.economy]
    if name not in known:
        raise InputError(
            f"covariates: the panel has no '{name}'. {suggest(name, known)} A variable of the "
            "economy needs its table, with --macro."
        )
    if name not in sight.economy:
        name = next((ours for ours, theirs in sight.columns.items() if theirs == name), name)
    column = history.panel.frame.get(sight.columns.get(name, ""))
    if column is not None and hasattr(column, "cat"):
        return _labelled_term(name, list(column.cat.categories), sight)
    moves = np.flatnonzero(history.origin >= 0)
    term = numeric_term(f"{name}_centred", {"of": name}, sight, moves - 1)
    if term is None:
        raise InputError(
            f"covariates: '{name}' is blank or the same throughout the panel, so its effect "
            "cannot be estimated. Leave it out."
        )
    return term


def _labelled_term(name: str, labels: list[Any], sight: Sight) -> Term:
    """The label that falls behind most often is the reference. Rare labels and blanks join it."""
    codes = sight(name, sight.history.moves(PAYING, DELINQUENT) - 1)
    events = np.bincount(codes[codes >= 0], minlength=len(labels))
    commonest = np.argsort(-events, kind="stable")[1:_MOST_LABELS]
    own = sorted(code for code in commonest.tolist() if events[code] >= EVENTS_PER_SLOPE)
    if not own:
        raise InputError(
            f"covariates: '{name}' has no two labels whose loans each fall behind "
            f"{EVENTS_PER_SLOPE} times, so its effect cannot be estimated. Group its labels, or "
            "leave it out."
        )
    return Term(name, {"of": name}, labels={str(labels[code]): code for code in own})
