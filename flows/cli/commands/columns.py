"""`lpt columns`"""

from lpt_tasks.settings.jobs import ColumnsOptions

from ...pipeline.prefect_blocks import load_secrets


def columns(options: ColumnsOptions) -> None:
    """Show how each column of a table will be treated, and why."""
    import polars as pl

    from lpt_tasks.columns.convert import check_declared, describe, to_columns
    from lpt_tasks.settings.analysis import TableSettings
    from lpt_tasks.settings.reading import RowSettings
    from lpt_tasks.sources.choose import open_source
    from lpt_tasks.structure.rows import read_structure
    from lpt_tasks.words.document import Grid, Section
    from lpt_tasks.words.text import count, tell

    from ..export import export
    from ..terminal import show

    load_secrets(options.source)
    source = open_source(options, wait=options.wait)
    frame = source.read(source.columns)
    check_declared(options, frame.columns)
    row_settings = {name: getattr(options, name) for name in RowSettings.model_fields}
    settings = TableSettings.model_construct(**row_settings)
    typed, _, roles = read_structure(frame, to_columns(frame, frame.columns, options), settings)
    role_column = pl.Series([roles.get(name) for name in frame.columns], dtype=pl.String)
    described = describe(typed).with_columns(role=role_column)
    tell(*source.notes)
    if options.format != "table":
        export(described, options.format)
        return
    headers = {name.replace("_", " ").capitalize(): kind for name, kind in described.schema.items()}
    numeric_headers = [header for header, kind in headers.items() if kind.is_numeric()]
    cells = [list(map(_cell, row)) for row in described.rows()]
    table = Grid(list(headers), cells, numbers=numeric_headers)
    size = f"{count(source.rows, 'row')} · {count(described.height, 'column')}"
    show([Section(source.description, [size], table)])


def _cell(value: object) -> str:
    if value is None:
        return ""
    if type(value) is int:  # `isinstance` would also accept a bool
        return f"{value:,}"
    return str(value)
