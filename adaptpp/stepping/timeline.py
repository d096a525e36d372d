"""The times at which steps must end, and the parameters that follow the time."""

from dataclasses import replace

import numpy as np

from ..backend.numbers import Clock
from ..case.case import Case
from ..case.schedules import Points, Steps, TheTime
from ..case.time import SAME_TIME, reported_times, scheduled_names
from ..forms.expressions import ParameterValues, parameter_values, parse
from .switches import switching_times


class Timeline:
    """It depends on no mesh.

    Attributes:
        reported: The times of the answers.
        case: The case in whose formulas each schedule is a `Clock`. It is bound once for each mesh,
            and `set` changes the problem's data in place.
    """

    def __init__(self, case: Case) -> None:
        assert case.time
        self.reported = reported_times(case.time, case.parameters)
        self._schedules: dict[Clock, Points] = {}
        values = ParameterValues(parameter_values(case.parameters))
        for name in scheduled_names(case.parameters):
            given = case.parameters[name]
            if isinstance(given, Points):
                values[name] = Clock(values[name])
                self._schedules[values[name]] = given
            else:
                values[name] = parse(str(given), name, values)(())
        self.case = replace(case, parameters=values)

        jumps = [np.zeros(1), switching_times(case, self.reported)]
        kinks = []
        for schedule in self._schedules.values():
            changes = schedule.changes()
            kinks += [changes.starts, changes.ends]
            if isinstance(schedule, Steps):
                jumps.append(changes.starts)
        self._jumps = np.unique(np.concatenate(jumps))
        self._milestones = np.union1d(self._jumps, self.reported)
        self._stops = np.unique(np.concatenate([self._milestones, *kinks]))

    @property
    def end(self) -> float:
        return float(self.reported[-1])

    def set(self, time: float) -> None:
        """Give the clocks their values just before that time, as every stage lies after its step's
        start."""
        for clock, schedule in self._schedules.items():
            clock.set(schedule.before(self._beside(time, schedule, -1)))

    def set_after(self, time: float) -> None:
        for clock, schedule in self._schedules.items():
            clock.set(schedule.after(self._beside(time, schedule, 1)))

    def next_stop(self, time: float) -> float:
        """The first reported time or break of a schedule after it."""
        return float(self._stops[np.searchsorted(self._stops, time, side="right")])

    def next_milestone(self, time: float) -> float:
        """The first reported time or jump of a schedule after it."""
        return float(self._milestones[np.searchsorted(self._milestones, time, side="right")])

    def last_jump(self, time: float) -> float:
        """That of a schedule at or before this time. The time 0 counts as one."""
        return float(self._jumps[np.searchsorted(self._jumps, time, side="right") - 1])

    def maturity(self, start: float, time: float, upset: float = 0.0) -> float:
        """How far a time after `start` is from the last jump to the next milestone, up to 1.

        Just after a jump the solution has thin layers, which diffusion soon forgets.

        Args:
            upset: The time of a jump that only the steps have found.
        """
        jump = max(self.last_jump(start), upset)
        return (time - jump) / (self.next_milestone(start) - jump)

    def _beside(self, time: float, schedule: Points, side: int) -> float:
        """A formula's switch must be on its side of a jump, whatever round-off does to it."""
        if isinstance(schedule, TheTime) and self.last_jump(time) == time:
            return time + side * SAME_TIME * time
        return time
