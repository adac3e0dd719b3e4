"""The plant as a state machine: gathers the agents, paces the steps and ends the run."""

from collections import Counter
from dataclasses import asdict, replace

import numpy as np

from ...broker.machine import NEVER, Outcome, Outgoing, Status
from ...broker.wire import (
    Bye,
    Control,
    Drops,
    Hello,
    IncomingFault,
    Probe,
    Refuse,
    Sample,
    Stop,
    Waiting,
    Welcome,
    encode,
)
from ...planner.network.deadlines import (
    LONGEST_PROMPT_GAP,
    closing_time,
    cutoffs,
    patience,
    prompt_gaps,
)
from ...planner.network.faults import SECOND, nanoseconds
from ...planner.plan import PLANT, PlantPlan
from ...planner.support.arrays import join
from ..alarms import Alarms
from ..inbox import Gate, Inbox, feedforward_in
from ..settings import Settings
from .dynamics import Dynamics
from .journal import Journal
from .monitor import Monitor
from .outages import BROKER, PLANT_ITSELF, Announce, Outages
from .roster import Roster

CALL_INTERVAL = SECOND // 4
# How long to repeat Stop for agents that do not answer, after a complete and a broken run.
LINGER_DONE, LINGER_BROKEN = 10 * SECOND, SECOND
# A part is missing once it has been silent for so many periods, and for half a second.
ABSENT_PERIODS = 5


class PlantMachine:
    """`session` is new for every run, and marks its packets."""

    index = PLANT

    def __init__(
        self,
        plan: PlantPlan,
        settings: Settings,
        dynamics: Dynamics,
        journal: Journal,
        session: str,
        now: int,
        announce: Announce = lambda news: None,
    ) -> None:
        self.sources = tuple(range(len(plan.agents)))
        self.wake_at = now
        self.outcome: Outcome | None = None
        self._plan, self._settings, self._session = plan, settings, session
        self._dynamics, self._journal = dynamics, journal
        network = settings.network
        self._faults = network.faults(plan)
        self._imperfect = [(link, f) for link, f in self._faults.items() if not f.is_perfect]
        # Each call is answered by every agent, so many agents are called less often.
        self._call_interval = max(CALL_INTERVAL, len(plan.agents) * SECOND // 500)
        self.period = nanoseconds(network.period or 0)
        self._cutoffs = cutoffs(plan, self._faults, network.period) if network.period else None
        self._patience = patience(plan, self._faults, network.period)
        self._timeout = nanoseconds(settings.timeout) + self.period
        self._is_exact, self.is_endless = network.is_exact, settings.is_endless
        self._announce, self._outages = announce, Outages(announce, journal.record)
        # In lockstep an agent speaks only when prompted, so its silence must outlast the prompts.
        prompted = 2 * max(self._patience, LONGEST_PROMPT_GAP) if self._is_exact else 0
        self._absence = max(ABSENT_PERIODS * self.period, SECOND // 2) + prompted
        self._roll_call_at, self._overruns = now, 0

        inputs = [link for link in plan.links if link.target == PLANT]
        self._gate = Gate(inputs)
        faults = {link.source: self._faults[link] for link in inputs}
        self._inbox = Inbox(inputs, self._gate, faults, settings.seed, network.on_late)
        self._input_order = np.argsort(join(agent.inputs for agent in plan.agents))
        self._roster = Roster(plan, session, self._welcome)
        self._monitor = Monitor(plan, journal, now)
        self._alarms = Alarms(lambda agent: f"The input of {plan.name_of(agent)}", self._report)
        self._outgoing: Outgoing = []

        self._phase = self._gather
        self._call_at, self._give_up_at = now, now + nanoseconds(settings.wait)
        self._gaps = prompt_gaps(self._patience)
        self._started_at: int | None = None
        self._closes_at = now
        self._ending: Outcome | None = None
        self._remarks: dict[int, tuple[str, str]] = {}
        self._farewells: dict[int, Drops] = {}

    @property
    def step(self) -> int:
        return self._inbox.step

    def receive(self, source: int, payload: bytes, now: int) -> None:
        packet = self._gate.admit(source, payload, self._session)
        match packet:
            case Sample():
                self._hear(source, packet, now)
                flaw = self._inbox.offer(source, packet, now)
                if flaw:
                    self._alarms.note_flaw(source, flaw, self._is_exact, now)
                elif self._alarms.raised:
                    self._alarms.note_sound(source)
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
            case Bye() if self._ending:
                self._farewells[source] = packet.dropped
            case Waiting() | Bye():
                self._monitor.note_status(source, packet, now)
            case None:
                pass
            case _:
                self._gate.drop("malformed")

    def _hear(self, agent: int, packet: Sample | Waiting, now: int) -> None:
        self._monitor.note_input(agent, packet, self.step, now)
        if self._outages.missing and packet.step >= self.step - 1 and not self._ending:
            self._outages.regain(self._plan.name_of(agent), self.step)

    def _report(self, news: str) -> None:
        self._announce(f"step {self.step}: {news:.400}")

    def advance(self, now: int) -> Outgoing:
        if self.period and self._phase == self._run and now - self.wake_at > self._absence:
            self._note_standstill(now)
        phase = None
        while phase != self._phase:
            phase = self._phase
            self.wake_at = phase(now)
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def interrupt(self, reason: str, now: int) -> None:
        if self.is_endless and self._phase == self._run:
            return self._complete(now, LINGER_BROKEN)
        waits = self._monitor.describe_waits(self.step, sorted(self._inbox.awaited), now)
        self._end("interrupted", reason, now, waits if self._phase == self._run else "")

    # Before the first step

    def _greet(self, agent: int, hello: Hello, now: int) -> None:
        if hello.remark and self._remarks.get(agent) != (hello.instance, hello.remark):
            self._remarks[agent] = hello.instance, hello.remark
            self._report(hello.remark)
        resume_at = self.step if self._is_exact else 0
        for reply in self._roster.answer(agent, hello, resume_at, now):
            if not (self._ending and isinstance(reply, Welcome)):
                self._tell(agent, reply)
        if self._started_at is None and (reason := self._roster.mismatch(agent, hello)):
            self._end("failed", reason, now)

    def _welcome(self, agent: int, instance: str) -> Welcome:
        settings = self._settings
        # An exact run takes an agent back only with its saved state, which has the last input.
        is_of_use = self._plan.problem.du_max is not None and not self._is_exact
        last_input = self._inbox.newest(agent) if is_of_use else b""
        return Welcome(
            session=self._session,
            instance=instance,
            timeout=settings.timeout,
            period=settings.network.period,
            on_late=settings.network.on_late,
            cutoff=self._cutoffs[agent] / SECOND if self._cutoffs else None,
            seed=settings.seed,
            faults=tuple(
                IncomingFault(link.source, fault)
                for link, fault in self._imperfect
                if link.target == agent
            ),
            last_input=tuple(np.frombuffer(last_input, "<f8").tolist()),
        )

    def _gather(self, now: int) -> int:
        absent = self._roster.absent
        if not absent:
            self._started_at = now
            self._journal.begin(self._dynamics.x)
            self._monitor.start(now)
            self._begin_step(now)
            self._phase = self._run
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
        inbox = self._inbox
        inbox.release(now)
        if now >= self._roll_call_at:
            self._call_the_roll(now)
        must_wait = self._is_exact and bool(inbox.awaited)
        if now >= self._closes_at and not must_wait:
            self._finish_step(now)
            must_wait = self._is_exact
        elif must_wait and now >= self._give_up_at:
            self._end("failed", self._describe_stall(now), now)
        elif must_wait and now >= self._call_at:
            self._call_at += next(self._gaps)
            if self._call_at <= now:
                self._call_at = now + self._patience
            self._measure(now, again=True)
        due = min(self._call_at, self._give_up_at) if must_wait else self._closes_at
        return min(due, inbox.next_release)

    def _begin_step(self, now: int) -> None:
        due = (self._started_at or 0) + self.step * self.period
        self._closes_at = closing_time(due, now, self.period)
        self._gaps = prompt_gaps(self._patience)
        self._call_at, self._give_up_at = now + next(self._gaps), now + self._timeout
        self._measure(now, again=False)

    def _measure(self, now: int, again: bool) -> None:
        y, step = self._dynamics.y.astype("<f8", copy=False), self.step
        for index, agent in enumerate(self._plan.agents):
            sample = Sample(self._session, step, y[agent.measured].tobytes(), now, again)
            self._outgoing.append((index, encode(sample)))

    def _finish_step(self, now: int) -> None:
        inbox, dynamics, step = self._inbox, self._dynamics, self.step
        packets, misses = inbox.peek(self._closes_at if self.period else NEVER)
        inbox.move_on()
        u = np.frombuffer(packets, "<f8")[self._input_order]
        for source, age in misses:
            nominal, own = self._plan.feedforward.input, self._plan.agents[source].inputs
            u[own] += (nominal(step) - feedforward_in(nominal, step, age))[own]
        self._monitor.log(PLANT, step, misses, inbox.arrivals)
        inbox.arrivals.clear()
        self._journal.write(*dynamics.apply(step, u))
        if self._journal.failure:
            self._end("failed", self._journal.failure, now)
        elif dynamics.has_diverged:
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

    # What is missing

    def note_broker(self, trouble: str | None, now: int) -> None:
        if self._phase != self._run:
            return
        if trouble:
            self._outages.lose(BROKER, self.step, trouble)
        else:
            self._outages.regain(BROKER, self.step)
            self._roll_call_at = now + self._absence

    def _call_the_roll(self, now: int) -> None:
        """Injected faults act after a packet is heard, so they make nobody silent."""
        self._roll_call_at = now + self._absence // 10
        if BROKER in self._outages.missing:
            return
        for agent in self._monitor.silent_since(now - self._absence):
            # One whose input for this step has come is not missed yet.
            if self._monitor.next_step_of(agent) <= self.step:
                self._lose(agent)

    def _lose(self, agent: int) -> None:
        cause = self._monitor.last_word(agent).rstrip(".") or "no packet comes from it"
        first = min(self._monitor.next_step_of(agent), self.step)
        self._outages.lose(self._plan.name_of(agent), first, cause)

    def _note_standstill(self, now: int) -> None:
        self._overruns += (periods := (now - self.wake_at) // self.period)
        self._outages.lose(PLANT_ITSELF, self.step, f"it stood still for {periods} periods")
        self._outages.regain(PLANT_ITSELF, self.step)
        self._monitor.start(now)
        self._give_up_at = now + self._timeout

    def _complete(self, now: int, linger: int = LINGER_DONE) -> None:
        if missing := self._outages.describe():
            self._end("failed", f"The run ended with a part missing. {missing}", now)
        else:
            self._end("done", "", now)
            self._give_up_at = now + linger

    def _describe_stall(self, now: int) -> str:
        return self._monitor.describe_stall(self.step, sorted(self._inbox.awaited), now)

    # After the last step

    def _end(self, status: Status, message: str, now: int, waits: str = "") -> None:
        if self._ending:
            return
        seconds = 0.0 if self._started_at is None else (now - self._started_at) / SECOND
        self._ending = Outcome(status, message, seconds, waits=waits)
        self._phase, self._call_at = self._dismiss, now
        self._give_up_at = now + (LINGER_DONE if status == "done" else LINGER_BROKEN)
        self._journal.flush()

    def _dismiss(self, now: int) -> int:
        assert self._ending is not None
        staying = [agent for agent in self.sources if agent not in self._farewells]
        if not staying or now >= self._give_up_at:
            dropped = Counter(self._gate.dropped)
            for drops in self._farewells.values():
                dropped.update(asdict(drops))
            self.outcome = replace(
                self._with_late_losses(self._ending, staying),
                dropped=Drops(**dropped),
                unreported=self._monitor.unreported(self.step),
                outages=self._outages.all,
                overruns=self._overruns,
            )
        elif now >= self._call_at:
            self._call_at = now + self._call_interval
            for agent in staying:
                self._tell(agent, Stop(self._session, self._ending.message))
        return min(self._call_at, self._give_up_at)

    def _with_late_losses(self, ending: Outcome, staying: list[int]) -> Outcome:
        """An agent that left in the last few steps shows only now, by not saying goodbye."""
        lost = [agent for agent in staying if self._monitor.next_step_of(agent) < self.step]
        if not lost or ending.status != "done" or self.is_endless:
            return ending
        for agent in lost:
            self._lose(agent)
        message = f"The run ended with a part missing. {self._outages.describe()}"
        return replace(ending, status="failed", message=message)

    def _tell(self, agent: int, packet: Control) -> None:
        self._outgoing.append((agent, encode(packet)))
