"""Showing which models an average is of."""

from typing import Any

import pandas as pd

from gofreg.errors import listed
from gofreg.inference.comparison.averaging import Weighted
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import what_it_predicts


def printout(formula: str, by: list[str], groups: dict[Any, Weighted]) -> Printout:
    rows, sentences = [], []
    for group, own in groups.items():
        label, where = ({"group": group}, f" for {', '.join(by)} = {group}") if by else ({}, "")
        pairs = zip(own.fits, own.weights, strict=True)
        rows += [label | {"model": name, "weight": f"{weight:.3f}"} for name, weight in pairs]
        for why in dict.fromkeys(own.left_out.values()):
            names = [name for name, reason in own.left_out.items() if reason == why]
            sentences.append(f"Left out{where}, as a model that {why}: {listed(names, 20)}.")
    facts = {"formula": formula} | what_it_predicts(next(iter(own.fits.values())))
    return Printout("Average of models by Akaike weight", facts, pd.DataFrame(rows), sentences, [])
