"""`lpt power`"""

from typing import Any, Literal

from pydantic import Field

from lpt_tasks import theory
from lpt_tasks.core.errors import InputError
from lpt_tasks.settings.jobs import FormatSettings

_DEFAULT_POWER = 0.8
_NORMAL_KURTOSIS = 3


class PowerOptions(FormatSettings):
    rows: int | None = Field(None, description="Rows in the sample.")
    correlation: float | None = Field(None, description="The correlation of X and Y given Z.")
    power: float | None = Field(None, description="The chance of finding that correlation. By default, 0.8.")
    bin_size: int = Field(4, description="Rows in a bin of the covariance statistic.")
    kurtosis: float = Field(3, description="The kurtosis of what X and Y share, for the covariance statistic.")
    alpha: float = Field(0.05, description="The level. To be safe in a screen, divide it by the number of tests.")
    alternative: Literal["two-sided", "greater", "less"] = Field("two-sided", description="The direction tested.")


def power(options: PowerOptions) -> None:
    """Give two of --rows, --correlation and --power, and get the third: for covariance, betting and the oracle."""
    import polars as pl

    from lpt_tasks.words.document import Grid, Section

    from ..export import export
    from ..terminal import show

    records = [
        _answer(options, "covariance", bin_size=options.bin_size, kurtosis=options.kurtosis),
        _answer(options, "betting", bin_size=2),
        _answer(options, "oracle"),
    ]
    if options.format != "table":
        export(pl.DataFrame(records), options.format)
        return
    headers = ["Statistic", "Bin size", "Rows", "Correlation", "Power"]
    cells = [_cells(record) for record in records]
    is_normal = options.kurtosis == _NORMAL_KURTOSIS
    tails = "" if is_normal else f"kurtosis {options.kurtosis:g} for covariance, and otherwise "
    footer = (
        f"The paper's large-sample figures at level {options.alpha:g} ({options.alternative}), for {tails}a normal "
        "model. The oracle knows the true distributions."
    )
    show([Section(table=Grid(headers, cells, numbers=headers[1:]), footer=footer)])


def _answer(options: PowerOptions, statistic: str, **design: Any) -> dict[str, Any]:
    """Work out, for one statistic, whichever of the rows, the correlation and the power was not given."""
    rows, correlation = options.rows, options.correlation
    chance = _DEFAULT_POWER if options.power is None else options.power
    design |= {"statistic": statistic, "alpha": options.alpha, "alternative": options.alternative}
    if rows is not None and correlation is not None and options.power is None:
        chance = theory.power(rows, correlation, **design)
    elif rows is not None and correlation is None:
        correlation = theory.smallest_correlation(rows, chance, **design)
    elif rows is None and correlation is not None:
        rows = theory.required_rows(correlation, chance, **design)
    else:
        raise InputError("Give two of --rows, --correlation and --power (0.8 by default) to get the third.")
    return {
        "statistic": statistic,
        "bin_size": design.get("bin_size"),
        "rows": rows,
        "correlation": correlation,
        "power": chance,
    }


def _cells(record: dict[str, Any]) -> list[str]:
    return [
        record["statistic"],
        str(record["bin_size"] or ""),
        _cell(record["rows"], ","),
        _cell(record["correlation"], ".4g"),
        f"{record['power']:.3f}",
    ]


def _cell(value: float | None, form: str) -> str:
    return "out of reach" if value is None else format(value, form)
