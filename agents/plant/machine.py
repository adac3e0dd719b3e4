"""The plant as a state machine: gathers the agents, paces the steps and ends the run."""

from dataclasses import replace
from itertools import accumulate, pairwise, starmap

import numpy as np

from ...broker.machine import NEVER, Outcome, Outgoing, Status
from ...broker.wire import (
    Bye,
    Control,
    Hello,
    Packet,
    Probe,
    Refuse,
    Sample,
    Stop,
    Waiting,
    Welcome,
    encode,
    encode_usual,
)
from ...planner.network.deadlines import closing_time, patience, prompt_gaps
from ...planner.network.faults import SECOND, nanoseconds
from ...planner.nodes.overflow import is_modest
from ...planner.numerics.arrays import Floats, join
from ...planner.plan.records import PLANT, PlantPlan
from ..alarms import Alarms
from ..inbox import Gate, Inbox
from ..settings import Settings
from .attendance import Attendance
from .dismissal import Dismissal
from .journal import Journal
from .monitor import Monitor
from .nominal import Nominal
from .outages import Announce, Outages
from .roster import Roster
from .welcomes import Welcomes
from .world import World

CALL_INTERVAL = SECOND // 4
LITTLE_FLOAT = np.dtype("<f8")


class PlantMachine:
    """`session` is new for every run, and marks its packets."""

    index = PLANT

    def __init__(
        self,
        plan: PlantPlan,
        settings: Settings,
        world: World,
        journal: Journal,
        session: str,
        now: int,
        announce: Announce = lambda news: None,
    ) -> None:
        self.sources = tuple(range(len(plan.agents)))
        self.wake_at = now
        self.outcome: Outcome | None = None
        self._plan, self._settings, self._session = plan, settings, session
        self._world, self._journal = world, journal
        network = settings.network
        self._faults = network.faults(plan)
        # Each call is answered by every agent, so many agents are called less often.
        self._call_interval = max(CALL_INTERVAL, len(plan.agents) * SECOND // 500)
        self.period = nanoseconds(network.period or 0)
        self._patience = patience(plan, self._faults, network.period)
        self._timeout = nanoseconds(settings.timeout) + self.period
        self._is_exact, self.is_endless = network.is_exact, settings.is_endless
        self._announce, self._outages = announce, Outages(announce, journal.record)

        inputs = [link for link in plan.links if link.target == PLANT]
        self._gate = Gate(inputs)
        faults = {link.source: self._faults[link] for link in inputs}
        self._inbox = Inbox(inputs, self._gate, faults, settings.seed, network.on_late)
        self._input_order = np.argsort(join(agent.inputs for agent in plan.agents))
        welcomes = Welcomes(plan, settings, self._faults, session, world, self._inbox)
        self._roster = Roster(plan, session, welcomes.make)
        self._monitor = Monitor(plan, journal, now)
        self._attendance = Attendance(
            plan, self._monitor, self._outages, self.period, self._patience if self._is_exact else 0
        )
        self._alarms = Alarms(lambda agent: f"The input of {plan.name_of(agent)}", self._report)
        self._nominal = Nominal(plan, network.on_late, world, journal, self._report)
        self._outgoing: Outgoing = []
        self._reading_order = join(agent.measured for agent in plan.agents)
        ends = accumulate((8 * len(agent.measured) for agent in plan.agents), initial=0)
        self._readings = list(enumerate(starmap(slice, pairwise(ends))))

        self._phase = self._gather
        self._call_at, self._give_up_at = now, now + nanoseconds(settings.wait)
        self._gaps = prompt_gaps(self._patience)
        self._started_at: int | None = None
        self._closes_at = now
        self._y: Floats | None = None
        self._untaken: set[int] = set()
        self._dismissal: Dismissal | None = None
        self._remarks: dict[int, tuple[str, str]] = {}

    @property
    def step(self) -> int:
        return self._inbox.step

    def receive(self, source: int, payload: bytes, now: int) -> None:
        packet = self._gate.admit(source, payload, self._session)
        if type(packet) is Sample:
            self._hear(source, packet, now)
            if flaw := self._inbox.offer(source, packet, now):
                self._alarms.note_flaw(source, flaw, self._is_exact, now)
            elif self._alarms.raised:
                self._alarms.note_sound(source)
        elif packet is not None:
            self._obey(source, packet, now)

    def _obey(self, source: int, packet: Packet, now: int) -> None:
        match packet:
            case Hello():
                self._greet(source, packet, now)
            case Refuse() if self._started_at is None and self._roster.holds(
                source, packet.instance
            ):
                self._end("failed", f"{packet.reason:.400}", now)
            case Waiting() | Bye() if packet.session != self._session:
                self._gate.drop("foreign")
            case Waiting(withheld=True):
                self._hear(source, packet, now)
            case Bye() if self._dismissal:
                self._dismissal.farewells[source] = packet.dropped
            case Waiting() | Bye():
                self._monitor.note_status(source, packet, now)
            case _:
                self._gate.drop("malformed")

    def _hear(self, agent: int, packet: Sample | Waiting, now: int) -> None:
        self._monitor.note_input(agent, packet, self._inbox.step, now)
        if self._outages.missing and packet.step >= self.step - 1 and not self._dismissal:
            self._outages.regain(self._plan.name_of(agent), self.step)

    def _report(self, news: str) -> None:
        self._announce(f"step {self.step}: {news:.400}")

    def advance(self, now: int) -> Outgoing:
        late = now - self.wake_at
        if self.period and self._phase == self._run and late > self._attendance.absence:
            self._attendance.note_standstill(self.step, late, now)
            self._give_up_at = now + self._timeout
        if self._world.failure:
            self._end("failed", self._world.failure, now)
        elif self._world.is_interrupted:
            self.interrupt("The run was interrupted.", now)
        phase = None
        while phase != self._phase:
            phase = self._phase
            self.wake_at = phase(now)
        for news in self._world.news():
            self._report(news)
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def interrupt(self, reason: str, now: int) -> None:
        if self.is_endless and self._phase == self._run:
            return self._complete(now, is_hurried=True)
        waits = self._monitor.describe_waits(self.step, sorted(self._inbox.awaited), now)
        self._end("interrupted", reason, now, waits if self._phase == self._run else "")

    def note_broker(self, trouble: str | None, now: int) -> None:
        if self._phase == self._run:
            self._attendance.note_broker(trouble, self.step, now)

    # Before the first step

    def _greet(self, agent: int, hello: Hello, now: int) -> None:
        if hello.remark and self._remarks.get(agent) != (hello.instance, hello.remark):
            self._remarks[agent] = hello.instance, hello.remark
            self._report(hello.remark)
        resume_at = self.step if self._is_exact else 0
        for reply in self._roster.answer(agent, hello, resume_at, now):
            if not (self._dismissal and isinstance(reply, Welcome)):
                self._tell(agent, reply)
        if self._started_at is None and (reason := self._roster.mismatch(agent, hello)):
            self._end("failed", reason, now)

    def _gather(self, now: int) -> int:
        absent, lacking = self._roster.absent, self._world.waits_for()
        if not (absent or lacking):
            self._started_at = now
            self._journal.begin(self._world.x)
            self._monitor.start(now)
            self._phase = self._run
            self._begin_step(now)
        elif now >= self._give_up_at and not absent:
            waited = f"The plant waited {self._settings.wait:g} s for {lacking}."
            advice = "Check what should send it, or raise --wait (for `run`, --timeout)."
            self._end("failed", f"{waited} {advice}", now)
        elif now >= self._give_up_at:
            names = ", ".join(map(self._plan.name_of, absent))
            message = (
                f"The plant waited {self._settings.wait:g} s for {names} to join. Start "
                "`zetanet agent` for each with the same --broker and --run, or raise --wait."
            )
            self._end("failed", message + self._gate.other_format, now)
        elif now >= self._call_at:
            self._call_at = now + self._call_interval
            for agent in self.sources:
                self._tell(agent, Probe(self._session))
        return min(self._call_at, self._give_up_at)

    # The steps

    def _run(self, now: int) -> int:
        if self._y is None:
            if (ask_at := self._await_measurement(now)) is not None:
                return ask_at
            if self._is_exact:  # the agents had nothing to answer meanwhile
                self._monitor.start(now)
        inbox = self._inbox
        if now >= inbox.next_release:
            inbox.release(now)
        if self._untaken:
            self._hand_over()
        self._attendance.call_the_roll(self.step, now)
        must_wait = self._is_exact and bool(inbox.awaited)
        if now >= self._closes_at and not must_wait:
            self._finish_step(now)
            if self._y is None:
                return now
            must_wait = self._is_exact
        elif must_wait and now >= self._give_up_at:
            self._end("failed", self._describe_stall(now), now)
        elif must_wait and now >= self._call_at:
            self._call_at += next(self._gaps)
            if self._call_at <= now:
                self._call_at = now + self._patience
            self._send_measurement(now, again=True)
        due = min(self._call_at, self._give_up_at) if must_wait else self._closes_at
        return min(due, inbox.next_release)

    def _begin_step(self, now: int) -> None:
        due = (self._started_at or 0) + self.step * self.period
        self._closes_at = closing_time(due, now, self.period)
        self._give_up_at, self._y = now + self._timeout, None
        self._await_measurement(now)

    def _await_measurement(self, now: int) -> int | None:
        """Send it once the world has it. Until then, return when to ask again at the latest."""
        y = self._world.measure(self.step)
        if y is None:
            deadline = self._give_up_at if self._is_exact else self._closes_at - self.period // 2
            if now < deadline:
                return deadline
            if self._is_exact:
                waited = f"the plant waited {self._timeout / SECOND:g} s for"
                lack = f"{waited} {self._world.waits_for()}"
                self._end("failed", f"step {self.step}: {lack}. Raise the timeout.", now)
                return now
            y = np.full(self._plan.problem.outputs, np.nan)
        self._y, self._gaps = y.astype(LITTLE_FLOAT, copy=False), prompt_gaps(self._patience)
        self._call_at, self._give_up_at = now + next(self._gaps), now + self._timeout
        if not self._settings.has_true_state:
            self._untaken = set(self.sources)
        self._nominal.begin_step(self.step)
        self._send_measurement(now, again=False)
        return None

    def _send_measurement(self, now: int, again: bool) -> None:
        assert self._y is not None
        step, overridden = self._inbox.step, self._world.overridden()
        y = self._y.take(self._reading_order).tobytes()
        may_lack = not (self._settings.has_true_state or is_modest(y))
        is_usual = not (again or may_lack or overridden or self._world.generator)
        for agent, part in self._readings:
            if is_usual:
                payload = encode_usual(self._session, step, y[part], now, ())
            else:
                sample = Sample(self._session, step, y[part], now, again)
                sample.shift = self._nominal.shift_for(agent)
                sample.missing = may_lack and bool(np.isnan(np.frombuffer(y[part], "<f8")).any())
                if agent in overridden:
                    sample.override = overridden[agent].astype("<f8").tobytes()
                payload = encode(sample)
            self._outgoing.append((agent, payload))

    def _hand_over(self) -> None:
        for agent in sorted(self._untaken - self._inbox.awaited):
            self._world.take(agent, np.frombuffer(self._inbox.present(agent), "<f8"))
        self._untaken &= self._inbox.awaited

    def _finish_step(self, now: int) -> None:
        inbox, world, step = self._inbox, self._world, self.step
        missed = sorted(inbox.awaited) if inbox.awaited else ()
        packets, misses = inbox.peek(self._closes_at if self.period else NEVER)
        inbox.move_on()
        u = np.frombuffer(packets, LITTLE_FLOAT).take(self._input_order)
        for source, age in misses:
            self._nominal.update(u, step, source, age)
        self._monitor.log(PLANT, step, misses, inbox.arrivals)
        inbox.arrivals.clear()
        self._journal.write(*world.apply(step, u, missed))
        if failure := self._journal.failure or world.failure:
            self._end("failed", failure, now)
        elif world.has_diverged:
            self._end(
                "diverged",
                f"The loop diverged at step {step}. {self._outages.describe()}".strip(),
                now,
            )
        elif self.step == self._settings.steps:
            self._complete(now)
        elif not (self._is_exact or self.is_endless) and (
            silent := self._monitor.silent_since(now - self._timeout)
        ):
            self._end("failed", self._monitor.describe_stall(step, silent, now), now)
        else:
            self._begin_step(now)

    def _complete(self, now: int, is_hurried: bool = False) -> None:
        if missing := self._outages.describe():
            self._end("failed", f"The run ended with a part missing. {missing}", now)
        else:
            self._end("done", "", now, is_hurried=is_hurried)

    def _describe_stall(self, now: int) -> str:
        return self._monitor.describe_stall(self.step, sorted(self._inbox.awaited), now)

    # After the last step

    def _end(
        self, status: Status, message: str, now: int, waits: str = "", is_hurried: bool = False
    ) -> None:
        if self._dismissal:
            return
        seconds = 0.0 if self._started_at is None else (now - self._started_at) / SECOND
        ending = Outcome(status, message, seconds, waits=waits)
        self._dismissal = Dismissal(ending, len(self.sources), now, is_hurried)
        self._phase, self._call_at = self._dismiss, now
        self._world.end()
        self._journal.flush()

    def _dismiss(self, now: int) -> int:
        dismissal = self._dismissal
        assert dismissal is not None
        staying = dismissal.staying
        if not staying or now >= dismissal.give_up_at:
            self.outcome = replace(
                self._with_late_losses(dismissal.ending, staying),
                dropped=dismissal.all_drops(self._gate.dropped),
                unreported=self._monitor.unreported(self.step),
                outages=self._outages.all,
                overruns=self._attendance.overruns,
            )
        elif now >= self._call_at:
            self._call_at = now + self._call_interval
            for agent in staying:
                self._tell(agent, Stop(self._session, dismissal.ending.message))
        return min(self._call_at, dismissal.give_up_at)

    def _with_late_losses(self, ending: Outcome, staying: list[int]) -> Outcome:
        """An agent that left in the last few steps shows only now, by not saying goodbye."""
        lost = [agent for agent in staying if self._monitor.next_step_of(agent) < self.step]
        if not lost or ending.status != "done" or self.is_endless:
            return ending
        for agent in lost:
            self._attendance.lose(agent, self.step)
        message = f"The run ended with a part missing. {self._outages.describe()}"
        return replace(ending, status="failed", message=message)

    def _tell(self, agent: int, packet: Control) -> None:
        self._outgoing.append((agent, encode(packet)))
