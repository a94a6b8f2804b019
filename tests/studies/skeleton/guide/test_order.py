import numpy as np

from lpt_tasks.columns.typed import Column
from lpt_tasks.studies.skeleton.guide.order import best_order
from lpt_tasks.studies.skeleton.guide.sketch import Sketch
from lpt_tasks.studies.skeleton.knowledge import Knowledge


def test_rounding_does_not_choose_among_equivalent_orders():
    """Linear and normal columns have many orders with one score. Machines differ in the last digit of that score."""
    rng = np.random.default_rng(0)
    weights = np.triu(rng.uniform(0.3, 0.7, (12, 12)) * (rng.random((12, 12)) < 0.3), 1)
    values = np.linalg.solve(np.eye(12) - weights.T, rng.standard_normal((12, 2000)))
    columns = {f"v{i:02}": Column(f"v{i:02}", row) for i, row in enumerate(rng.permutation(values))}
    orders = set()
    for _ in range(6):
        sketch = Sketch(columns, np.arange(2000))
        noise = rng.standard_normal(sketch.covariance.shape)
        sketch.covariance *= 1 + 1e-15 * (noise + noise.T)
        parents = best_order(sketch, columns, Knowledge(), (), {}, np.random.default_rng(0), lambda: False)
        orders.add(tuple(parents))
    assert len(orders) == 1
