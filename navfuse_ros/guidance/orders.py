"""Judges each order. One that is refused changes nothing."""

import copy

from navfuse_ros.guidance.captain import Captain, Job
from navfuse_ros.guidance.failsafes import MOVING_VERBS
from navfuse_ros.guidance.planning import Planner, check_items
from navfuse_ros.guidance.refusal import Refusal
from navfuse_ros.guidance.situation import Situation
from navfuse_ros.guidance.task import Task
from navfuse_ros.guidance.zone import UNBOUNDED, Zone, zone_of
from navfuse_ros.records.mission import (
    Action,
    Failsafe,
    Fence,
    Item,
    Mode,
    Order,
    Plan,
    Progress,
    Verb,
)


class Orders:
    def __init__(self, situation: Situation, captain: Captain) -> None:
        self.plan = Plan()
        self._situation, self._captain = situation, captain

    def obey(self, order: Order) -> None:
        """Raise Refusal, or carry the order out."""
        if order.verb in MOVING_VERBS:
            self._require_authority(order.verb)
        match order.verb:
            case Verb.LOAD:
                plan = order.plan or Plan()
                if plan.items:
                    check_items(plan.items)
                self.plan = plan
            case Verb.RUN:
                self._run(order, order.plan or self.plan)
            case Verb.PAUSE | Verb.HOLD:
                self._stop(order.verb)
            case Verb.RESUME:
                self._resume()
            case Verb.FOLLOW:
                self._begin(Job(order.id, Mode.FOLLOWING), self._situation.zone)
            case Verb.SET_FENCE:
                self._set_fence(order.fence)
            case Verb.SET_HOME:
                self._set_home(order.item)
            case _:
                self._do_item(order, Action(order.verb))

    def _require_authority(self, verb: Verb) -> None:
        s = self._situation
        if s.link is not None and not s.armed:
            raise Refusal("the vehicle is not armed. Only the pilot arms it")
        for row in self._captain.monitor.active:
            if verb not in row.obeys:
                detail = f": {s.blindness}" if row.failsafe is Failsafe.SCAN_STALE else ""
                raise Refusal(f"{row.failsafe}: {row.cause}{detail}")

    def _do_item(self, order: Order, action: Action) -> None:
        item = order.item or Item(action)
        if item.action is not action:
            raise Refusal(f"the order is {action}, but its item is {item.action}")
        if action is Action.TAKE_OFF and self._situation.contact.airborne:
            raise Refusal("the vehicle is already flying")
        check_items([item])
        self._begin(Job(order.id, Mode.GOING, (item,)), self._situation.zone)

    def _run(self, order: Order, plan: Plan) -> None:
        check_items(plan.items)
        if not 0 <= order.first < len(plan.items):
            raise Refusal(f"the first item must have an index from 0 to {len(plan.items) - 1}")
        zone = self._zone_about_vehicle(plan.fence) if plan.fence else self._situation.zone
        self._begin(Job(order.id, Mode.MISSION, plan.items, order.first), zone)
        self._situation.set_fence(plan.fence or self._situation.fence, zone)
        self.plan = plan

    def _begin(self, job: Job, zone: Zone) -> None:
        if job.mode is Mode.FOLLOWING and not self._situation.contact.airborne:
            raise Refusal("the vehicle is on the ground. Take off first")
        legs = Planner(self._situation, zone).legs(job.items, job.index)
        self._captain.begin(job, Task(legs, job.mode))

    def _stop(self, verb: Verb) -> None:
        captain = self._captain
        if verb is Verb.PAUSE:
            captain.interrupt(Progress.PAUSED, "paused by an order")
        else:
            if captain.job.progress in (Progress.UNDER_WAY, Progress.PAUSED):
                captain.job.progress, captain.job.reason = Progress.GIVEN_UP, "told to hold"
            captain.task = Task()
        captain.monitor.overrule()

    def _resume(self) -> None:
        job = self._captain.job
        if job.progress is not Progress.PAUSED:
            raise Refusal("nothing is paused")
        self._begin(job, self._situation.zone)

    def _zone_about_vehicle(self, fence: Fence) -> Zone:
        s = self._situation
        if not s.has_estimate:
            raise Refusal("there is no estimate by which to place a fence")
        zone = zone_of(fence, s.locator, s.position)
        with_floor = bool(s.contact.airborne) and not s.passing_floor
        if (beyond := -zone.depth(s.position, with_floor=with_floor)) > 0:
            raise Refusal(f"the vehicle is {beyond:.1f} m outside that fence")
        if s.locator.home is not None and zone.shape.depth(s.locator.home[:2]) < 0:
            raise Refusal("home is outside that fence, so there would be no way back")
        return zone

    def _set_fence(self, fence: Fence | None) -> None:
        zone = self._zone_about_vehicle(fence) if fence else UNBOUNDED
        if legs := self._captain.task.legs:
            start = self._situation.position
            for leg in legs:
                inside = zone.depth(leg.goal, with_floor=leg.action is not Action.LAND) >= 0
                if not (inside and zone.holds_path(start, leg.goal)):
                    raise Refusal("the route being flown leaves that fence. Hold first")
                start = leg.goal
        self._situation.set_fence(fence, zone)

    def _set_home(self, item: Item | None) -> None:
        s = self._situation
        if item is None or item.place is None:
            raise Refusal("setting home needs a place")
        if not s.has_estimate:
            raise Refusal("there is no estimate by which to place home")
        if self._captain.task.legs:
            raise Refusal("the route being flown was laid out from the present home. Hold first")
        z = s.locator.known_home()[2] if item.place.z is None else 0.0
        trial = copy.copy(s.locator)
        trial.set_home(home := s.locator.resolve(item.place, z))
        if s.limits.shape.depth(home[:2]) < 0:
            raise Refusal("that place is beyond mission.max_range")
        zone = zone_of(s.fence, trial, s.position)
        if zone.shape.depth(home[:2]) < 0 or zone.depth(s.position, with_floor=False) < 0:
            raise Refusal("home or the vehicle would be outside the fence")
        s.locator.set_home(home)
        s.set_fence(s.fence, zone)
        s.home_follows = False
