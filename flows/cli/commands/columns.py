"""`lpt columns`"""

from lpt_tasks.settings.jobs import ColumnsOptions

from ...pipeline.blocks import load_secrets


def columns(options: ColumnsOptions) -> None:
    """Show how each column of a table will be treated, and why."""
    import polars as pl

    from lpt_tasks.columns.convert import check_declared, describe, to_columns
    from lpt_tasks.report.document import Grid, Section
    from lpt_tasks.report.text import count, tell
    from lpt_tasks.settings.analysis import TableSettings
    from lpt_tasks.settings.reading import RowSettings
    from lpt_tasks.sources.choose import open_source
    from lpt_tasks.structure.rows import read_structure

    from ..export import export
    from ..terminal import show

    load_secrets(options.source)
    source = open_source(options, wait=options.wait)
    frame = source.read(source.columns)
    check_declared(options, frame.columns)
    settings = TableSettings.model_construct(**{name: getattr(options, name) for name in RowSettings.model_fields})
    typed, _, roles = read_structure(frame, to_columns(frame, frame.columns, options), settings)
    described = describe(typed).with_columns(
        role=pl.Series([roles.get(name) for name in frame.columns], dtype=pl.String)
    )
    tell(*source.notes)
    if options.format != "table":
        export(described, options.format)
        return
    headers = {name.replace("_", " ").capitalize(): kind for name, kind in described.schema.items()}
    cells = [[_cell(value) for value in row] for row in described.rows()]
    table = Grid(list(headers), cells, numbers=[header for header, kind in headers.items() if kind.is_numeric()])
    show([Section(source.description, [f"{count(source.rows, 'row')} · {count(described.height, 'column')}"], table)])


def _cell(value: object) -> str:
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)
