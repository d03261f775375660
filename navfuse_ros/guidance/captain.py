"""Decides at each step what flies: the ordered job, or a failsafe's response."""

from dataclasses import dataclass

from navfuse_ros.guidance.behaviours import Hover, by_velocity
from navfuse_ros.guidance.failsafes import TABLE, Monitor, Response, Row
from navfuse_ros.guidance.planning import Planner
from navfuse_ros.guidance.refusal import Refusal
from navfuse_ros.guidance.situation import Situation
from navfuse_ros.guidance.task import Task
from navfuse_ros.records.flight import WantedSetpoint
from navfuse_ros.records.mission import Action, Item, Mode, Progress


@dataclass
class Job:
    """What was last ordered. It outlives its task, so that it can be taken up again."""

    order_id: str = ""
    mode: Mode = Mode.GOING
    items: tuple[Item, ...] = ()
    index: int = 0
    progress: Progress = Progress.NONE
    reason: str = ""


class Captain:
    def __init__(self, situation: Situation) -> None:
        self.monitor, self.job, self.task = Monitor(), Job(), Task()
        self._situation = situation
        self._waiting: Hover | None = None  # in place of the task, under a failsafe that holds
        self._ties = 0

    @property
    def mode(self) -> Mode:
        s, ruling = self._situation, self.monitor.ruling
        if s.contact.airborne is None:
            return Mode.WAITING
        if not s.contact.airborne and not self.task.legs:
            return Mode.READY if s.armed else Mode.DISARMED
        if ruling and ruling.response in (Response.YIELD, Response.DESCEND):
            return Mode.YIELDING if ruling.response is Response.YIELD else Mode.LANDING
        return Mode.HOLDING if self._waiting else self.task.mode

    def begin(self, job: Job, task: Task) -> None:
        job.progress, job.reason = Progress.UNDER_WAY, ""
        self.job, self.task = job, task
        self.monitor.overrule()

    def interrupt(self, progress: Progress, reason: str) -> None:
        """Drop the task for a hover, and say so of the job if it was under way."""
        if self.job.progress is Progress.UNDER_WAY:
            self.job.progress, self.job.reason = progress, reason
        self.task = Task()

    def step(self) -> WantedSetpoint | None:
        s = self._situation
        s.passing_floor = self.task.mode in (Mode.TAKING_OFF, Mode.LANDING)
        self.monitor.update(s)
        ruling, waiting, self._waiting = self.monitor.ruling, self._waiting, None
        self._mind_new_map()
        if s.contact.airborne is None:
            return None
        if not s.armed:
            self.interrupt(Progress.GIVEN_UP, "the vehicle was disarmed")
            return by_velocity(s, idle=True)
        if not s.contact.airborne and (ruling or self.task.mode is not Mode.TAKING_OFF):
            self.interrupt(Progress.PAUSED, ruling.cause if ruling else "the vehicle is down")
            return by_velocity(s, idle=True)
        if ruling is None:
            return self._fly()
        if ruling.response in (Response.YIELD, Response.DESCEND):
            self.interrupt(Progress.PAUSED, ruling.cause)
            sink = s.settings.mission.land_speed if ruling.response is Response.DESCEND else 0.0
            return by_velocity(s, (0.0, 0.0, -sink))
        if self.task.mode is Mode.LANDING:
            return self._fly()
        if ruling.response is Response.HOLD:
            self._waiting = waiting or Hover()
            return self._waiting.setpoint(s)
        if not self._is_answered(ruling):
            self._respond(ruling, ruling.response)
        return self._fly()

    def _mind_new_map(self) -> None:
        if self._ties != self._situation.locator.ties:
            self._ties = self._situation.locator.ties
            if self.task.mode not in (Mode.LANDING, Mode.FOLLOWING):
                self.interrupt(Progress.PAUSED, "map was laid anew, which moved the goals")

    def _is_answered(self, row: Row) -> bool:
        cause = self.task.cause
        if cause and self.task.legs and TABLE.index(cause) <= TABLE.index(row):
            return True
        return row.response is Response.RETURN and self.task.mode is Mode.RETURNING

    def _respond(self, row: Row, response: Response) -> None:
        self.interrupt(Progress.PAUSED, row.cause)
        planner = Planner(self._situation, self._situation.zone)
        if response is Response.RE_ENTER:
            self.task = Task(planner.way_back_inside(), cause=row)
            return
        action = Action.RETURN if response is Response.RETURN else Action.LAND
        try:
            self.task = Task(planner.legs([Item(action)]), cause=row)
        except Refusal:
            self._respond(row, Response.LAND)

    def _fly(self) -> WantedSetpoint:
        s, task, job = self._situation, self.task, self.job
        wanted = task.setpoint(s)
        if task.failure:
            self.interrupt(Progress.GIVEN_UP, task.failure)
            if task.cause or task.mode is Mode.TAKING_OFF:
                self.task = Task(Planner(s, s.zone).legs([Item(Action.LAND)]), cause=task.cause)
        elif job.progress is Progress.UNDER_WAY:
            if task.legs:
                job.index = task.legs[0].index
            elif task.is_finished:
                job.progress = Progress.DONE
        return wanted
