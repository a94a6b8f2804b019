"""Making sources, and reading them as typed columns."""

import pickle

import duckdb
import numpy as np
import xlsxwriter
from polars.testing import assert_frame_equal

from lpt_tasks.columns.convert import to_columns
from lpt_tasks.settings.reading import ColumnSettings, SourceSettings
from lpt_tasks.sources.choose import open_source
from tests.columns.one_column import contents


def database(path, sql):
    with duckdb.connect(path) as connection:
        connection.execute(sql)
    return path


def opened(path, seed=0, **settings):
    return open_source(SourceSettings.checked(source=path, **settings), seed=seed)


def typed_columns(path, **settings):
    source = opened(path, **settings)
    frame = source.read(source.columns)
    assert len(frame) == source.rows
    return to_columns(frame, source.columns, ColumnSettings())


def table_of(path, **settings):
    return {name: contents(column) for name, column in typed_columns(path, **settings).items()}


def assert_deals_by_the_rule(source, blocks=4):
    """The blocks that a worker reads are the rows of `read` that NumPy deals, with the same types."""
    whole, selection = source.read(source.columns), source.selection(source.all_rows, blocks)
    dealt = selection.block(np.arange(source.rows) if selection.sample is None else selection.sample.positions())
    sent = pickle.loads(pickle.dumps(source))
    for wanted in (range(blocks), range(1, 2), range(1, blocks, 2)):
        for block, frame in zip(wanted, sent.read_blocks(source.columns, blocks, wanted, 0.25), strict=True):
            assert_frame_equal(frame, whole.filter(dealt == block), check_exact=True)


def write_sheets(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path
