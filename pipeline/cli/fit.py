"""The command that fits one model to one file: fit."""

import sys
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option


class FitFormat(StrEnum):
    text = "text"
    json = "json"
    csv = "csv"


Text = str | None
Number = float | None
Flag = bool | None
Names = list[str] | None


def fit(
    model: Annotated[str, Argument(help="A model's name, such as lasso.")],
    data: Annotated[str, Argument(metavar="FILE", help="A file, or a catalogue name.")],
    target: Annotated[Text, Option(help="The response, or the signal to denoise.")] = None,
    lam: Annotated[Number, Option("--lam", "--delta", help="The penalty, λ or δ.")] = None,
    ratio: Annotated[Number, Option("--lam-ratio", help="Its share of what makes β zero.")] = None,
    cv: Annotated[int | None, Option(help="Choose the penalty with this many folds.")] = None,
    fusion: Annotated[Number, Option(help="The penalty on neighbours' differences.")] = None,
    ridge: Annotated[Number, Option(help="The weight of ½‖β‖², for elastic-net.")] = None,
    groups: Annotated[Text, Option(help="A size, or labels as in a,a,b; for group-lasso.")] = None,
    radius: Annotated[Number, Option(help="A bound on ‖β‖₁, for sparse-logistic.")] = None,
    covariance: Annotated[Flag, Option("--covariance", help="The file is a covariance.")] = None,
    A: Annotated[Text, Option("--A", help="The file of A, in Aβ ≤ b.")] = None,
    b: Annotated[Text, Option("--b", help="The file of b.")] = None,
    target_file: Annotated[Text, Option(help="A second file that holds the response.")] = None,
    positive: Annotated[Text, Option(help="The class to set against the rest.")] = None,
    features_in_rows: Annotated[Flag, Option(help="Each row is a feature.")] = None,
    drop: Annotated[Names, Option(help="A column to leave out; may repeat.")] = None,
    keep: Annotated[Names, Option(help="A feature that looks like an index; may repeat.")] = None,
    variable: Annotated[Text, Option(help="The matrix or sheet, if there are several.")] = None,
    header: Annotated[Flag, Option(help="Whether the first row names the columns.")] = None,
    decimal: Annotated[Text, Option(help="The decimal mark, if it is in doubt.")] = None,
    encoding: Annotated[Text, Option(help="The text's encoding, such as cp1250.")] = None,
    impute: Annotated[Text, Option(help="Fill missing values: mean, median or zero.")] = None,
    log: Annotated[Flag, Option("--log", help="Take the features' logarithms.")] = None,
    centre: Annotated[Flag, Option("--centre", help="Centre, which fits an intercept.")] = None,
    normalise: Annotated[Text, Option(help="Scale rows or columns to unit norm.")] = None,
    method: Annotated[str, Option(help="A method's name.")] = "auto",
    tol: Annotated[Number, Option(help="The method's tolerance.")] = None,
    seed: Annotated[int, Option(help="Of the folds.")] = 0,
    format: FitFormat = FitFormat.text,
) -> None:
    """Fit one model to one file."""
    from ..fit import fit_model, render_fit

    found = fit_model(
        model,
        data,
        lam=lam,
        lam_ratio=ratio,
        method=method,
        tol=tol,
        seed=seed,
        target=target,
        cv=cv,
        fusion=fusion,
        ridge=ridge,
        groups=groups,
        radius=radius,
        covariance=covariance,
        A=A,
        b=b,
        target_file=target_file,
        positive=positive,
        features_in_rows=features_in_rows,
        drop=drop,
        keep=keep,
        variable=variable,
        header=header,
        decimal=decimal,
        encoding=encoding,
        impute=impute,
        log=log,
        centre=centre,
        normalise=normalise,
    )
    for note in found["notes"]:
        print(f"note: {note}", file=sys.stderr)
    if found["status"] != "converged":
        print(f"warning: the status is {found['status']}", file=sys.stderr)
    print(render_fit(found, format), end="")
