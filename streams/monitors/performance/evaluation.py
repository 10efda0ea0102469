"""One closed day's evaluation of a turbine: measure its open symptoms, search for new ones, and report."""

from connectors.contract.events import Event
from connectors.contract.times import NEVER
from detectors.kernel.differences import median
from streams.monitors.alarm_tracker import Alarm, AlarmPolicy, Symptom
from streams.monitors.condition.signals import Signal
from streams.monitors.findings import Reporter, is_open, rounded
from streams.monitors.performance.candidates import Search
from streams.monitors.performance.heat import hot_components
from streams.monitors.performance.kinds import DIRECTION_OFFSET, POWER_LOSS, UNITS, reported_size
from streams.monitors.performance.reports import curve_between, report
from streams.monitors.performance.state import DIRECTION, HEAT, POWER, Member
from streams.monitors.performance.steps import MIN_DAYS_BEFORE, Step

_POLICY = AlarmPolicy(persistence=2, settling_time=-NEVER)
"""A component that stays hot is no new normal, so its `info` finding never settles by itself."""
_FIGURE_DAYS = 10
"""A figure in the status is the median of this many days."""


def evaluate(search: Search, reporter: Reporter, now: int) -> list[Event]:
    """Return one turbine's events of the day."""
    member, tracker = search.member, search.member.tracker
    candidates = hot_components(member, search.settings.min_excess_k)
    for feature in (search.comparison.power_feature, DIRECTION):
        if symptom := member.open_step(feature):
            search.follow(symptom)
        has_just_ended = symptom is not None and symptom.end is not None
        if not has_just_ended and (candidate := search.candidate(feature)):
            candidates.append(candidate)
        _note_figure(search, feature)
    for symptom in tracker.confirm(candidates, _POLICY):
        if symptom.feature in search.comparison.crowded:
            tracker.keep_pending(symptom, _POLICY)
            continue
        if symptom.feature != HEAT:
            _begin_step(search, symptom)
        tracker.add(symptom, _belongs_to, now)
    decisions = [*tracker.decide(lambda symptom: (abs(symptom.size),), _POLICY, now)]
    for alarm in tracker.alarms:
        has_new_cause = alarm.finding and alarm.finding.kind != alarm.symptoms[0].kind
        if has_new_cause and not any(alarm is decided for decided, _ in decisions):
            decisions.append((alarm, "revised"))
    events = [
        report(alarm, status, member, search.comparison, search.row, reporter, now)
        for alarm, status in decisions
    ]
    for alarm, status in decisions:
        if not is_open(status):
            close(member, alarm)
    return events


def _begin_step(search: Search, symptom: Symptom) -> None:
    """End the symptom that a new one replaces, and keep the power curve that the new one is measured from."""
    member, known = search.member, search.member.open_step(symptom.feature)
    if known and known.kind == symptom.kind:
        known.end, known.outcome = symptom.onset, "settled"
    if symptom.feature != DIRECTION:
        inherited = member.curves_before.get(known.onset) if known and known.end else None
        curve = inherited or curve_between(member, search.comparison, search.row, symptom, is_after=False)
        onsets = [step.onset for step in member.open_steps(POWER)]
        member.curves_before = {onset: old for onset, old in member.curves_before.items() if onset in onsets}
        member.curves_before[symptom.onset] = curve


def _note_figure(search: Search, feature: str) -> None:
    """Keep the last days' departure from the turbine's usual level, for its status."""
    member, values = search.member, search.series(feature).values
    name, kind = (DIRECTION, DIRECTION_OFFSET) if feature == DIRECTION else (POWER, POWER_LOSS)
    if symptom := member.open_step(feature):
        shift = Step.of(symptom).shift
    elif len(values) >= MIN_DAYS_BEFORE:
        shift = median(values[-_FIGURE_DAYS:]) - median(values)
    else:
        member.figures.pop(name, None)
        return
    member.figures[name] = rounded(round(reported_size(member, kind, shift), 1)), UNITS[kind]


def _belongs_to(symptom: Symptom, alarm: Alarm) -> bool:
    """Whether a symptom joins an alarm.

    The hot sensors of one component, such as a generator's three phases, are one finding.
    """
    lead = alarm.symptoms[0]
    are_hot = symptom.feature == lead.feature == HEAT
    return are_hot and Signal(symptom.channel).component == Signal(lead.channel).component


def close(member: Member, alarm: Alarm) -> None:
    """Keep the search from finding a closed alarm again. A step that has not ended is the new normal."""
    for symptom in alarm.symptoms:
        if symptom.feature == HEAT:
            member.first_excess[symptom.channel] = 0.0
        elif symptom.end is not None:
            member.level(symptom.feature).ignore(symptom.onset, symptom.end)
        else:
            member.level(symptom.feature).ignore(NEVER, symptom.onset)
            member.level(symptom.feature).offset += Step.of(symptom).shift
