import numpy as np
from benchopt import BaseDataset


class Dataset(BaseDataset):
    name = "tiny"
    parameters = {"instance": list(range(50))}

    def get_data(self) -> dict[str, np.ndarray]:
        rng = np.random.default_rng(self.instance)
        X = rng.standard_normal((20, 50))
        X /= np.linalg.norm(X, axis=0)
        return {"X": X, "y": X[:, 0] + 0.03 * rng.standard_normal(20)}
