"""The ISO's model held against what has happened: how it errs, and how far to trust it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...markets.columns import Floats
from ...markets.dam.history import History
from ...markets.rights import Rights, path_keys, path_values
from .evidence import Evidence, Notices, informed, shared
from .protocol import Forward, MarketView, Term

_ORDINARY = 0.99  # the share of the model's congested hours that are not extreme
_COMMON = 0.9  # the share of all past hours that are not extreme, at the least
_PRIOR_DAYS = 3  # that the model is of the right size counts as so many days' evidence
_SCALES = 0.5, 2.0  # beyond which a model is no longer scaled, only doubted
_SPELL_WEEKS = 4  # how long an outage or a spell of loop flow can make weeks alike


def _square(prices: Floats) -> float:
    """Return the variance across the points. A shift of them all changes no path."""
    return float(prices.var())


def _sizes(prices: Forward | History) -> Floats:
    """Return how far apart each hour's prices lie."""
    return shared(prices, "sizes", lambda: prices.congestion.std(axis=1))


def _ordinary_size(modelled: Floats, past: Floats) -> float:
    """What has come in a tenth of all hours is no extreme, whatever the model says."""
    congested = modelled[modelled > 1e-6]
    shares = (congested, _ORDINARY), (past, _COMMON)
    return max(float(np.quantile(sizes, share)) if len(sizes) else 0.0 for sizes, share in shares)


def confirmed_shares(run: Forward) -> Floats:
    """Return the share of each hour's prices that counts.

    One world's forced outage is one of thousands that could come, and says little of that place.
    So an uncommon hour counts only as far as another world's prices go the same way.
    """

    def work() -> Floats:
        sizes, shares = _sizes(run), np.ones(len(run.world))
        congested = sizes[sizes > 1e-6]
        if not len(congested) or not run.world.any():
            return shares
        common = np.quantile(congested, _COMMON)
        for world in np.unique(run.world[sizes > common]):
            own = np.flatnonzero((run.world == world) & (sizes > common))
            others = run.congestion[(run.world != world) & (sizes > common)]
            way = run.congestion[own] - run.congestion[own].mean(axis=1, keepdims=True)
            reached = (way @ others.T).max(axis=1, initial=0) / (way**2).sum(axis=1)
            shares[own] = np.maximum(reached, common / sizes[own]).clip(max=1)
        return shares

    return shared(run, "confirmed shares", work)


def _confirmed(evidence: Evidence, run: Forward) -> Evidence:
    def work() -> Evidence:
        return replace(evidence, damping=np.minimum(evidence.damping, confirmed_shares(run)))

    return shared(evidence, "confirmed", work)


@dataclass(frozen=True, eq=False)
class ModelCheck:
    """What everybody can learn of one product by running the model back.

    A few extreme hours prove little, so each past hour counts only up to an ordinary size. What
    lies beyond that is taken from the model, which has seen far more hours.
    """

    scale: float  # past prices over the model's, in all seasons
    happened: Evidence  # the hours that were run back, by the term's season
    modelled: Evidence
    credibility: float  # of the error that is left in that season
    explained: float  # the share of the past's luck, week by week, that the model has too
    past: Evidence  # all past hours
    ordinary: Evidence  # the usual forward run, at ordinary sizes
    past_variance: float  # of a forecast by the past, and by the model
    model_variance: float

    @classmethod
    def of(cls, view: MarketView, term: Term, hour_class: str) -> "ModelCheck":
        key = "model check", view.hour_classes, term.start, term.end, hour_class
        return shared(view.history, key, lambda: cls._of(view, term, hour_class))

    @classmethod
    def _of(cls, view: MarketView, term: Term, hour_class: str) -> "ModelCheck":
        usual = Evidence.of_model(view, term, hour_class, notices=False)
        past = Evidence.of_history(view, term, hour_class)
        back, history = view.run_back(), view.history
        rows = history.times.get_indexer(back.times)
        came = shared(history, "run back", lambda: history.congestion[rows])
        forward = view.run_forward(notices=False)
        cap = _ordinary_size(np.append(_sizes(forward), _sizes(back)), _sizes(history))
        past = past.tamed(_sizes(history), cap)
        weights = past.weights[rows] / (past.weights[rows].sum() or 1)
        happened = Evidence(came, weights, past.sample[rows]).tamed(_sizes(history)[rows], cap)
        modelled = Evidence(back.congestion, weights, past.sample[rows]).tamed(_sizes(back), cap)

        one, other = (
            np.dot(e.damping, e.congestion) / max(len(rows), 1) for e in (happened, modelled)
        )
        days = len(history.times) / 24
        ratio = np.sqrt((_square(one) + 1e-9) / (_square(other) + 1e-9))
        scale = float(np.clip(ratio, *_SCALES) ** (days / (days + _PRIOR_DAYS)))

        errors = happened.means - scale * modelled.means
        error = _square(happened.chance @ errors)
        noise = _noise(errors, happened.chance)
        is_shown = np.count_nonzero(happened.chance) > 1
        credibility = is_shown * error / (error + _SPELL_WEEKS * noise)
        out_of_size = (ratio / np.clip(ratio, *_SCALES) - 1) ** 2 * _square(
            usual.prices(usual.chance)
        )
        of_correction = noise + (1 - credibility) ** 2 * error
        weeks = ((term.end - term.start).astype(int) + 1) / 7
        weekly = usual.chance @ (usual.means - usual.prices(usual.chance)).var(axis=1)
        least = weekly * min(weeks, _SPELL_WEEKS) * (past.chance @ past.chance)
        return cls(
            scale,
            happened,
            modelled,
            credibility=credibility,
            explained=is_shown * max(0.0, 1 - noise / _noise(happened.means, happened.chance)),
            past=past,
            ordinary=_confirmed(usual.tamed(_sizes(forward), cap), forward),
            past_variance=max(_noise(past.means, past.chance), least) if days else np.inf,
            model_variance=scale**2 * (_noise(usual.means, usual.chance) + out_of_size)
            + of_correction,
        )


def _by_sample(evidence: Evidence, paths: Rights) -> Floats:
    """Return samples by paths: each one's mean payment. An option's is worked out once for all."""
    means = path_values(paths, evidence.means)
    known: dict[int, Floats] = shared(evidence, "options", dict)
    keys = path_keys(paths, evidence.congestion.shape[1]).tolist()
    options = np.flatnonzero(paths.is_option).tolist()
    if new := [k for k in options if keys[k] not in known]:
        hourly = path_values(paths.take(new), evidence.congestion)
        known.update(zip([keys[k] for k in new], evidence.by_sample(hourly).T, strict=True))
    for k in options:
        means[:, k] = known[keys[k]]
    return means


def _noise(means: Floats, chance: Floats) -> float:
    """Return the variance that sampling leaves in the mean of samples by points."""
    alike = float(chance @ chance)
    spread = chance**2 @ (means - chance @ means).var(axis=1)
    return float(spread / max(1 - alike, 0.1)) + 1e-12


class CheckedBelief:
    """One participant's values for a product: the model as its errors correct it, and the past as
    the notices change it, each weighed by its precision.

    `doubt` multiplies the model's variance. With `random`, it draws the past and the model's worlds
    again in its own way.
    """

    def __init__(
        self,
        view: MarketView,
        term: Term,
        hour_class: str,
        doubt: float = 1.0,
        random: np.random.Generator | None = None,
    ) -> None:
        self._check = check = ModelCheck.of(view, term, hour_class)
        self._notices = Notices(view, term, hour_class, random)
        self._runs = (
            _confirmed(self._notices.announced, view.run_forward()),
            _confirmed(self._notices.usual, view.run_forward(notices=False)),
        )
        self.past = check.past
        self._chance = self.past.redrawn(random) if random else self.past.chance
        doubted = doubt * check.model_variance
        self.trust = 1 - doubted / (doubted + check.past_variance)

    def _blend(self, mean: Callable[[Evidence, Floats], Floats]) -> Floats:
        check, notices = self._check, self._notices
        scale = check.scale
        announced, usual = (scale * mean(run, notices.chance) for run in self._runs)
        modelled = scale * mean(check.modelled, check.modelled.chance)
        error = mean(check.happened, check.happened.chance) - modelled
        model = announced + check.credibility * error
        ordinary = scale * mean(check.ordinary, notices.chance)
        # The model shows how far the past's weather and outages were from the usual ones.
        luck = check.explained * (modelled - ordinary)
        extremes = usual - ordinary
        past = informed(mean(self.past, self._chance) - luck + extremes, announced, usual, 0.0)
        return past + self.trust * (model - past)

    def prices(self) -> Floats:
        return self._blend(Evidence.prices)

    def values(self, paths: Rights) -> Floats:
        values = self._blend(lambda evidence, chance: chance @ _by_sample(evidence, paths))
        return np.where(paths.is_option, values.clip(0), values)

    def standard_error(self, paths: Rights) -> Floats:
        """The model's error counts in full, since the notices' effect comes from the model however
        little it is trusted. One whose own drawing leans on a few samples is the less sure."""

        def error(evidence: Evidence, chance: Floats) -> Floats:
            return np.maximum(
                evidence.standard_error(paths), evidence.standard_error(paths, chance)
            )

        of_model = self._check.scale * error(self._notices.announced, self._notices.chance)
        return np.hypot((1 - self.trust) * error(self.past, self._chance), of_model)

    def term_deviation(self, paths: Rights) -> Floats:
        """Return how far each path's mean over the term strays from world to world."""
        return self._check.scale * self._notices.announced.deviation(paths)

    def unseen_value(self, options: Rights) -> float:
        """Return what an option may expect from events that none of the model's worlds has shown.

        Good and Turing judge the unseen by what was seen only once (Good, 1953). Here that is what
        an option paid in its best world beyond its second best, on average over these options.
        """
        once = []
        for run in (self._notices.announced, self._notices.usual):
            paid = np.sort(run.chance[:, None] * _by_sample(run, options), axis=0)
            once.append(paid[-1] - paid[:-1].max(axis=0, initial=0))
        return self._check.scale * float(np.mean(once))
