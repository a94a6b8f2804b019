from lpt_tasks.sources.held import HeldTable
from lpt_tasks.studies.evaluation.evaluate import evaluate
from lpt_tasks.studies.evaluation.loading import load
from lpt_tasks.studies.evaluation.slice import Slice


def evaluated(frame, study, settings):
    """All that a job would get from `frame`: the findings, with their plots and readings."""
    piece = Slice(
        source=HeldTable(frame, seed=settings.seed),
        columns=frame.columns,
        study=study,
        request=study.request(settings, frame.columns),
        settings=settings,
        wants_readings=True,
        wants_plots=True,
    )
    return evaluate(load(piece))
