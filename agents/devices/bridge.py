"""The devices as the plant's world."""

import time
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import numpy as np

from ...broker.machine import NEVER
from ...broker.mqtt.address import Broker
from ...broker.mqtt.devices import DeviceConnections
from ...planner.network.devices import Device
from ...planner.network.faults import SECOND, nanoseconds
from ...planner.network.network import Network
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PlantPlan
from ...planner.reference.reference_generator import ReferenceGenerator
from ...planner.reference.schedule import ScheduleGenerator, local_seconds
from ...planner.support.errors import InputError
from ...planner.support.listing import some_of
from ..background import Action
from ..plant.handover import MANUAL, SAFE, Handover
from ..plant.world import NOTHING, World, seen
from .commands import Commands
from .feedback import Feedback
from .memory import Memory, load_memory, save_memory
from .operator import OperatorValues
from .preparation import BridgeSettings, opening_notices
from .readings import Readings
from .watchdog import Watchdog

# What is waited for, and what a dry run would send, are each said no more often than this.
TELLING_INTERVAL = SECOND
SAVING_INTERVAL = 10 * SECOND


class Bridge(World):
    is_dated = True

    def __init__(
        self,
        plan: PlantPlan,
        network: Network,
        settings: BridgeSettings,
        broker: Broker,
        clock: Callable[[], int] = time.perf_counter_ns,
    ) -> None:
        devices = network.devices
        period = network.period
        assert devices and period, "`for_devices` has checked"
        self._plan, self._devices, self._settings, self._clock = plan, devices, settings, clock
        self._news = opening_notices(plan.problem, devices)
        saved = load_memory(Path(settings.memory))
        self._saved_at = clock()
        if settings.process:
            self.process = settings.process
            self.elapsed = settings.elapsed
        self._setpoints = OperatorValues(
            "set point",
            {one: one.setpoint for one in devices.sensors if one.setpoint},
            saved.setpoints,
            self._announce,
        )
        self._manual = OperatorValues(
            "manual value",
            {one: one.manual for one in devices.actuators if one.manual},
            saved.manual,
            self._announce,
        )
        self._since: dict[str, float] = {}
        if plan.problem.live:
            kind = ScheduleGenerator if plan.problem.repeat else ReferenceGenerator
            self.generator = kind(plan)
            if settings.elapsed and saved.setpoints == self._setpoints.values:
                with suppress(ValueError, TypeError):  # the saved set points then act as new ones
                    self.generator.restore(saved.steering)
        self._steer(self._setpoints.in_force(), saved.since)
        self._readings = Readings(devices, period, self._announce)
        du_max = plan.problem.du_max
        self._commands = Commands(
            devices.actuators, du_max, period, lambda topic: self.lines.is_unsent(topic), clock
        )
        self._feedback = Feedback(devices.actuators)
        self.handover = self._handover = Handover(plan.problem)
        self._watchdog = Watchdog(plan, devices, period)
        wills = {} if settings.is_dry else self._commands.safe_payloads()
        self.lines = DeviceConnections(broker, devices.read_topics, self.receive, wills, self.lose)
        self._inputs = [agent.inputs for agent in plan.agents]
        self._topics = [{devices.actuators[k].channel.topic for k in own} for own in self._inputs]
        # A rate limit counts from where the actuators stand. These agents' may stand anywhere.
        self._unplaced = set(range(0 if du_max is None else len(plan.agents)))
        self._restarting = set(self._unplaced)
        self._holds = network.on_late in ("hold", "wait")
        self._period = nanoseconds(period)
        self._repeat_at = clock()
        self._acted = self._applied = self._commands.standing.copy()
        self._errors = 0 * self._acted
        self._y = NOTHING
        self._wake: Action = lambda: None
        self._at_safe: dict[int, str] = {}
        self._steps, self._has_begun, self._can_save = 0, False, True
        self._unsaid: dict[str, bytes] = {}
        self._tell_at, self._told_lack, self._told_trouble = clock() + SECOND // 2, "", False

    @asynccontextmanager
    async def running(self, wake: Action) -> AsyncIterator[None]:
        def fail(error: BaseException) -> None:
            self.failure = f"The bridge has failed: {error!r:.300}."
            wake()

        self._wake = wake
        async with self.lines.connected(fail):
            yield

    def receive(self, topic: str, payload: bytes, is_retained: bool) -> None:
        self._readings.take(topic, payload, is_retained, self._clock())
        self._feedback.take(topic, payload)
        steered = self._setpoints.take(topic, payload, is_retained)
        self._steer(steered, {})
        by_hand = self._manual.take(topic, payload, is_retained)
        if by_hand:
            self._send_forced(())
        if steered or by_hand:
            self._save()
            self._wake()  # for the news, and for a relay's next switch

    def _steer(self, sensors: Iterable[Device], since: Mapping[str, float]) -> None:
        for one in sensors:
            assert self.generator is not None, "a sensor with a set point makes it live"
            value = one.to_model(self._setpoints.values[one.name])
            if self._plan.problem.repeat:
                self._since[one.name] = since.get(one.name) or local_seconds()
            self.generator.change(one.entry, value, self._since.get(one.name))

    def lose(self, topic: str) -> None:
        """Its will may have moved the actuators, so under a rate limit they start from safe."""
        for agent, topics in enumerate(self._topics):
            if topic in topics and self._plan.problem.du_max is not None:
                self._unplaced.add(agent)
                self._restarting.add(agent)
        self._commands.lose(topic)
        self._send_forced(self._at_safe)

    def waits_for(self) -> str:
        return self.lines.describe_trouble() or self._readings.describe_unread()

    # A step

    def measure(self, step: int) -> Floats:
        now = self._clock()
        self._has_begun = True
        y = self._y = self._readings.fresh(now)
        causes = self._watchdog.causes(y, now)
        self._report_safety(causes)
        self._at_safe = causes
        self._restarting = self._unplaced
        self._unplaced = {
            agent for agent in self._unplaced if any(map(self.lines.is_unsent, self._topics[agent]))
        }
        # At every step, for a device that was away.
        self._send_forced(self._at_safe)
        forced = {k: SAFE for agent in causes for k in self._inputs[agent].tolist()}
        forced |= {one.entry: MANUAL for one in self._manual.in_force()}
        self._handover.observe(forced, self._commands.standing, self._applied, self._errors)
        return y

    def take(self, agent: int, u: Floats) -> None:
        self._watchdog.note_input(agent, self._clock())
        whole = self._acted.copy()
        whole[self._inputs[agent]] = u
        self._move(agent, whole)
        self._publish()

    def apply(self, step: int, u: Floats, missed: Collection[int] = ()) -> tuple[Floats, ...]:
        """An input is known to be missed only now, so its substitute acts from the next step."""
        self._publish()
        self._acted = self._commands.standing.copy()
        reported = self._feedback.of_step(self._commands)
        self._applied = np.where(np.isnan(reported), self._commands.delivered(), reported)
        self._errors = np.nan_to_num(reported - self._acted) * (not self._settings.is_dry)
        self._steps = step + 1
        for agent in missed:
            if self._holds:
                self._commands.repeat(self._inputs[agent])
            else:
                self._move(agent, u)
        self._publish()
        if self.process and (step == 0 or self._clock() > self._saved_at + SAVING_INTERVAL):
            self._save()
        return seen(self._applied, self._y)

    def _move(self, agent: int, u: Floats) -> None:
        if agent not in self._at_safe and agent not in self._restarting:
            allowed = self._plan.problem.clipped(self._handover.within_limits(u), self._acted)
            self._commands.move(self._automatic(agent), allowed)

    def _automatic(self, agent: int) -> list[int]:
        """Its inputs that are not in manual mode."""
        actuators = self._devices.actuators
        return [k for k in self._inputs[agent] if actuators[k].name not in self._manual.values]

    def _send_forced(self, at_safe: Iterable[int]) -> None:
        """A manual value outranks the safe one, since a broken sensor is a reason to go by hand.

        But under a rate limit, every actuator that may stand anywhere starts from safe.
        """
        for agent in at_safe:
            self._commands.make_safe(self._automatic(agent))
        restarting = [k for agent in self._restarting for k in self._inputs[agent].tolist()]
        self._commands.make_safe(restarting)
        by_hand = {one.entry: value for one, value in self._manual.in_force().items()}
        self._commands.move(by_hand.keys() - restarting, by_hand, is_exact=True)
        self._publish()

    def _publish(self) -> None:
        for topic, payload in self._commands.due().items():
            if self._settings.is_dry:
                self._unsaid[topic] = payload
            else:
                self.lines.send(topic, payload)
        switches = [relay.due_at for relay in self._commands.relays.values()]
        self.wake_at = min([self._tell_at if self._unsaid else NEVER, *switches])

    def last_input(self, agent: int) -> Floats:
        return self._commands.standing[self._inputs[agent]]

    def end(self) -> None:
        self.lines.close()
        self._commands.relays.clear()
        self.wake_at = self._tell_at = 0
        if self.process and self._steps:
            self._save()

    def describe_doubt(self) -> str:
        return self.lines.describe_doubt()

    # Remembering and telling

    def _save(self) -> None:
        """A full disk is no reason to stop heating."""
        if self._settings.is_dry:
            return
        memory = Memory(
            self._plan.plan_id,
            self.process,
            (self.elapsed or 0) + self._steps,
            self._setpoints.values,
            self.generator and self.generator.save(),
            self._manual.values,
            self._since,
        )
        self._saved_at, could_save, self._can_save = self._clock(), self._can_save, True
        try:
            save_memory(Path(self._settings.memory), memory)
        except (OSError, InputError) as error:
            self._can_save = False
            if could_save:
                self._announce(f"Set points and manual values will not survive a restart: {error}")

    def _announce(self, news: str) -> None:
        self._news.append(news)

    def _report_safety(self, causes: Mapping[int, str]) -> None:
        for agent in sorted(self._at_safe.keys() ^ causes.keys()):
            entries = self._inputs[agent]
            names = some_of((self._devices.actuators[k].name for k in entries), 6)
            if agent in causes:
                done = "Would be set" if self._settings.is_dry else "Set"
                self._announce(f"{done} to safe: {names}, since {causes[agent]}.")
            else:
                self._announce(f"Under control again: {names}.")

    def news(self) -> list[str]:
        """It is also the only call that comes all the while that step 0 waits."""
        if not self._has_begun and self._clock() >= self._repeat_at:
            self._repeat_at = self._clock() + self._period
            self._send_forced(range(len(self._plan.agents)))
        if self._clock() >= self._tell_at:
            self._tell_at = self._clock() + TELLING_INTERVAL
            self._tell_what_goes_on()
        if self._clock() >= self.wake_at:
            self._publish()
        news, self._news = self._news, []
        return news

    def _tell_what_goes_on(self) -> None:
        if self._has_begun:
            trouble = self.lines.describe_trouble()
            if trouble and not self._told_trouble:
                self._announce(f"The bridge has lost {trouble}, and tries again.")
            self._told_trouble = bool(trouble)
        elif (lack := self.waits_for()) and lack != self._told_lack:
            self._told_lack = lack
            self._announce(f"Waiting for {lack}.")
        for topic, payload in self._unsaid.items():
            self._announce(f"Would send {payload.decode()} to {topic}.")
        self._unsaid.clear()
