"""The drawing's share of each goal's answers: proved if it can be, and otherwise estimated."""

from ..certify.drawing.drawing import ONLY_ESTIMATED
from ..certify.drawing.motion import motion_of
from ..certify.failure import NoBoundError
from .plan import Setting
from .proof.drawn import Drawn, DriveSide, RoughlyDrawn
from .proof.transfer import Transfer
from .responses import Responses


class DrawingSharesInTime:
    """Those of one level. Its methods are collective."""

    def __init__(self, setting: Setting, responses: Responses) -> None:
        self.setting = setting
        self.responses = responses
        self.motion = motion_of(setting.problem.domain)
        self._known: dict[type[Drawn], tuple[Drawn, list[DriveSide]]] = {}

    def added(self, goal: str, on_mesh: list[Transfer]) -> tuple[list[Transfer], str]:
        """A goal's answer to each drive with the share, and why that is only estimated."""
        if self.motion is None:
            return on_mesh, ""
        try:
            return self._added(Drawn, goal, on_mesh), ""
        except NoBoundError as failure:
            return self._added(RoughlyDrawn, goal, on_mesh), f"{ONLY_ESTIMATED} {failure}"

    def _added(self, kind: type[Drawn], goal: str, on_mesh: list[Transfer]) -> list[Transfer]:
        if kind not in self._known:
            self._known[kind] = self._with_drives(kind)
        drawn, drives = self._known[kind]
        reading = self.responses.readings[goal]
        adjoint = drawn.of_goal(self.responses.duals[goal], reading)
        pairs = zip(on_mesh, drives, strict=True)
        return [drawn.with_share(found, drive, adjoint, reading) for found, drive in pairs]

    def _with_drives(self, kind: type[Drawn]) -> tuple[Drawn, list[DriveSide]]:
        assert self.motion
        setting = self.setting
        drawn = kind(setting.operator, setting.capacity, self.motion)
        pairs = zip(self.responses.primals, setting.drives, strict=True)
        return drawn, [drawn.of_drive(primal, drive.initial) for primal, drive in pairs]
