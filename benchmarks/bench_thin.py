"""`thin`: its time, memory and gap, and what it keeps beside the first-come rule."""

import numpy as np
from _inputs import THINNINGS, field_records, gaussian
from _measures import unit

import divmax


class Thin:
    params = (list(THINNINGS),)
    param_names = ("data",)
    timeout = 300

    def setup(self, data: str) -> None:
        make, self.metric, self.radius = THINNINGS[data]
        self.X = make()
        self.scores = np.random.default_rng(1).random(len(self.X))

    def thin(self, **options: object) -> divmax.Selection:
        return divmax.thin(self.X, self.radius, metric=self.metric, **options)

    def time_default(self, data: str) -> None:
        self.thin()

    def time_greedy(self, data: str) -> None:
        self.thin(method="greedy")

    def time_with_scores(self, data: str) -> None:
        self.thin(scores=self.scores)

    def peakmem_default(self, data: str) -> None:
        self.thin()

    @unit("gap")
    def track_gap(self, data: str) -> float:
        return self.thin().gap

    @unit("times")
    def track_kept_over_first_come(self, data: str) -> float:
        return self.thin().value / self.thin(method="greedy").value


class ThinToOptimality:
    def setup(self) -> None:
        self.records, self.results = field_records(), gaussian(200, 384, np.float32)
        self.results += 1.5 * self.results[np.arange(200) % 40]
        self.scores = np.random.default_rng(1).random(len(self.records))

    def time_field_records(self) -> None:
        divmax.thin(self.records, 0.047, eps=0)

    def time_field_records_with_scores(self) -> None:
        divmax.thin(self.records, 0.047, scores=self.scores, eps=0)

    def time_best_10_of_200(self) -> None:
        divmax.thin(self.results, 0.3, k=10, scores=self.scores[:200], metric="cosine", eps=0)
