"""The plant as a state machine: gathers the agents, paces the steps and ends the run."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np

from ...broker.machine import INTERRUPTED, NEVER, Outcome, Outgoing, Status
from ...broker.wire import (
    Bye,
    Control,
    Drops,
    Hello,
    IncomingFault,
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
from ...planner.network.deadlines import closing_time, cutoffs, patience, prompt_gaps
from ...planner.network.faults import SECOND, nanoseconds
from ...planner.numerics.arrays import Floats, join
from ...planner.plan.records import PLANT, PlantPlan
from ..alarms import Alarms, Announce
from ..inbox import Inbox, PacketFilter
from ..settings import Settings
from .handover import describe_changes
from .journal import MODES, Journal
from .liveness import Liveness
from .membership import Membership
from .monitor import Monitor
from .nominal import Nominal
from .world import World

CALL_INTERVAL = SECOND // 4
# How long to repeat Stop for agents that do not answer, after a complete and a broken run.
LINGER_DONE = 10 * SECOND
LINGER_BROKEN = SECOND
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
        self._world = world
        self._journal = journal
        network = settings.network
        self._faults = network.faults(plan)
        # Each call is answered by every agent, so many agents are called less often.
        self._call_interval = max(CALL_INTERVAL, len(plan.agents) * SECOND // 500)
        self.period = nanoseconds(network.period or 0)
        self._patience = patience(plan, self._faults, network.period)
        self._timeout = nanoseconds(settings.timeout) + self.period
        self._is_exact = network.is_exact
        self.is_endless = settings.is_endless
        self._announce = announce
        self._cutoffs = cutoffs(plan, self._faults, network.period) if network.period else None

        inputs = [link for link in plan.links if link.target == PLANT]
        self._filter = PacketFilter(inputs)
        faults = {link.source: self._faults[link] for link in inputs}
        self._inbox = Inbox(inputs, self._filter, faults, settings.seed, network.on_late)
        self._input_order = np.argsort(join(agent.inputs for agent in plan.agents))
        self._membership = Membership(plan, session, self._welcome)
        self._monitor = Monitor(plan, journal, now)
        self._liveness = Liveness(
            plan,
            self._monitor,
            journal,
            announce,
            self.period,
            self._patience if self._is_exact else 0,
        )
        self._alarms = Alarms(lambda agent: f"The input of {plan.name_of(agent)}", self._report)
        self._nominal = Nominal(plan, network.on_late, world, journal, self._report)
        self._outgoing: Outgoing = []
        self._phase = self._gather
        self._call_at = now
        self._give_up_at = now + nanoseconds(settings.wait)
        self._gaps = prompt_gaps(self._patience)
        self._started_at: int | None = None
        self._closes_at = now
        self._y: Floats | None = None
        self._untaken: set[int] = set()
        self._ending: Outcome | None = None
        self._drops_at_bye: dict[int, Drops] = {}
        self._modes: dict[int, str] = {}
        self._remarks: dict[int, tuple[str, str]] = {}

    @property
    def step(self) -> int:
        return self._inbox.step

    def receive(self, source: int, payload: bytes, now: int) -> None:
        packet = self._filter.admit(source, payload, self._session)
        if type(packet) is Sample:
            self._hear(source, packet, now)
            if flaw := self._inbox.offer(source, packet, now):
                self._alarms.note_flaw(source, flaw, self._is_exact, now)
            else:
                self._alarms.note_sound(source)
        elif packet is not None:
            self._obey(source, packet, now)

    def _obey(self, source: int, packet: Packet, now: int) -> None:
        match packet:
            case Hello():
                self._greet(source, packet, now)
            case Refuse() if self._started_at is None and self._membership.holds(
                source, packet.instance
            ):
                self._end("failed", f"{packet.reason:.400}", now)
            case Waiting() | Bye() if packet.session != self._session:
                self._filter.drop("foreign")
            case Waiting(withheld=True):
                self._hear(source, packet, now)
            case Bye() if self._ending:
                self._drops_at_bye[source] = packet.dropped
            case Waiting() | Bye():
                self._monitor.note_status(source, packet, now)
            case _:
                self._filter.drop("malformed")

    def _hear(self, agent: int, packet: Sample | Waiting, now: int) -> None:
        self._monitor.note_input(agent, packet, self._inbox.step, now)
        if self._liveness.missing and packet.step >= self.step - 1 and not self._ending:
            self._liveness.regain(self._plan.name_of(agent), self.step)

    def _report(self, news: str) -> None:
        self._announce(f"step {self.step}: {news:.400}")

    def advance(self, now: int) -> Outgoing:
        late = now - self.wake_at
        if self.period and self._phase == self._run and late > self._liveness.absence:
            self._liveness.note_standstill(self.step, late, now)
            self._give_up_at = now + self._timeout
        if self._world.failure:
            self._end("failed", self._world.failure, now)
        elif self._world.is_interrupted:
            self.interrupt(INTERRUPTED.message, now)
        phase = None
        while phase != self._phase:
            phase = self._phase
            self.wake_at = phase(now)
        for news in self._world.news():
            self._report(news)
        self.wake_at = min(self.wake_at, self._world.wake_at)
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def interrupt(self, reason: str, now: int) -> None:
        if self.is_endless and self._phase == self._run:
            return self._complete(now, is_hurried=True)
        waits = self._monitor.describe_waits(self.step, sorted(self._inbox.awaited), now)
        self._end("interrupted", reason, now, waits if self._phase == self._run else "")

    def note_broker(self, trouble: str | None, now: int) -> None:
        if self._phase == self._run:
            self._liveness.note_broker(trouble, self.step, now)

    # Before the first step

    def _greet(self, agent: int, hello: Hello, now: int) -> None:
        if hello.remark and self._remarks.get(agent) != (hello.instance, hello.remark):
            self._remarks[agent] = hello.instance, hello.remark
            self._report(hello.remark)
        resume_at = self.step if self._is_exact else 0
        for reply in self._membership.answer(agent, hello, resume_at, now):
            if not (self._ending and isinstance(reply, Welcome)):
                self._tell(agent, reply)
        if self._started_at is None and (reason := self._membership.mismatch(agent, hello)):
            self._end("failed", reason, now)

    def _welcome(self, agent: int, instance: str) -> Welcome:
        settings = self._settings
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
                for link, fault in self._faults.items()
                if link.target == agent and not fault.is_perfect
            ),
            process=self._world.process,
            elapsed=self._world.elapsed,
            last_input=() if self._plan.problem.du_max is None else self._last_input(agent),
        )

    def _last_input(self, agent: int) -> tuple[float, ...]:
        standing = self._world.last_input(agent)
        if standing is None:
            # An exact run takes an agent back only with its saved state, which has the last input.
            standing = np.frombuffer(b"" if self._is_exact else self._inbox.newest(agent), "<f8")
        return tuple(standing.tolist())

    def _gather(self, now: int) -> int:
        absent = self._membership.absent
        lacking = self._world.waits_for()
        if not (absent or lacking):
            self._started_at = now
            self._journal.begin(self._world.x)
            self._monitor.start(now)
            self._phase = self._run
            self._begin_step(now)
        elif now < self._give_up_at:
            return self._keep_calling(self.sources, Probe(self._session), now)
        else:
            advice = "Check what should send it, or raise --wait (for `run`, --timeout)."
            if absent:
                lacking = f"{', '.join(map(self._plan.name_of, absent))} to join"
                advice = (
                    "Start `zetanet agent` for each with the same --broker and --run, or raise "
                    f"--wait.{self._filter.other_format}"
                )
            waited = f"The plant waited {self._settings.wait:g} s for {lacking}."
            self._end("failed", f"{waited} {advice}", now)
        return now

    # The steps

    def _run(self, now: int) -> int:
        if self._y is None:
            if (ask_at := self._await_measurement(now)) is not None:
                return ask_at
            if self._is_exact:  # the agents had nothing to answer meanwhile
                self._monitor.start(now)
        inbox = self._inbox
        inbox.release(now)
        if self._untaken:
            self._hand_over()
        self._liveness.check_silence(self.step, now)
        must_wait = self._is_exact and bool(inbox.awaited)
        if now >= self._closes_at and not must_wait:
            self._finish_step(now)
            if self._y is None:
                return now
            must_wait = self._is_exact
        elif must_wait and now >= self._give_up_at:
            self._end(
                "failed", self._monitor.describe_stall(self.step, sorted(inbox.awaited), now), now
            )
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
        self._give_up_at = now + self._timeout
        self._y = None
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
        self._report_modes()
        self._send_measurement(now, again=False)
        return None

    def _report_modes(self) -> None:
        modes = self._world.handover.modes if self._world.handover else {}
        if modes != self._modes:
            for news in describe_changes(self._plan.problem, self._modes, modes):
                self._report(news)
            self._modes = modes
            self._journal.record(MODES, tuple(modes.items()))

    def _send_measurement(self, now: int, again: bool) -> None:
        assert self._y is not None
        step = self._inbox.step
        handover = self._world.handover
        may_lack = not self._settings.has_true_state and np.isnan(self._y).any()
        is_usual = not (again or may_lack or handover or self._world.generator)
        for index, agent in enumerate(self._plan.agents):
            y = self._y[agent.measured].tobytes()
            if is_usual:
                payload = encode_usual(self._session, step, y, now, ())
            else:
                sample = Sample(self._session, step, y, now, again)
                sample.shift = self._nominal.shift_for(index)
                sample.missing = bool(may_lack and np.isnan(self._y[agent.measured]).any())
                if handover:
                    handover.tell(sample, agent.inputs)
                payload = encode(sample)
            self._outgoing.append((index, payload))

    def _hand_over(self) -> None:
        for agent in sorted(self._untaken - self._inbox.awaited):
            self._world.take(agent, np.frombuffer(self._inbox.present(agent), "<f8"))
        self._untaken &= self._inbox.awaited

    def _finish_step(self, now: int) -> None:
        inbox, world, step = self._inbox, self._world, self.step
        missed = sorted(inbox.awaited)
        packets, misses = inbox.peek(self._closes_at if self.period else NEVER)
        inbox.move_on()
        u = np.frombuffer(packets, LITTLE_FLOAT).take(self._input_order)
        for source, age in misses:
            self._nominal.update(u, step, source, age)
        self._monitor.log(PLANT, step, misses, inbox.arrivals)
        inbox.arrivals.clear()
        self._journal.write(*world.apply(step, u, missed))
        if world.handover:
            world.handover.note_commands(u)
        if failure := self._journal.failure or world.failure:
            self._end("failed", failure, now)
        elif world.has_diverged:
            self._end(
                "diverged",
                f"The loop diverged at step {step}. {self._liveness.describe()}".strip(),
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
        if missing := self._liveness.describe():
            self._end("failed", f"The run ended with a part missing. {missing}", now)
        else:
            self._end("done", "", now, is_hurried=is_hurried)

    # After the last step

    def _end(
        self, status: Status, message: str, now: int, waits: str = "", is_hurried: bool = False
    ) -> None:
        if self._ending:
            return
        seconds = 0.0 if self._started_at is None else (now - self._started_at) / SECOND
        self._ending = Outcome(status, message, seconds, waits=waits)
        self._give_up_at = now + (LINGER_BROKEN if is_hurried or status != "done" else LINGER_DONE)
        self._phase = self._shut_down
        self._call_at = now
        self._world.end()
        self._journal.flush()

    def _shut_down(self, now: int) -> int:
        """Say Stop until every agent has said Bye."""
        assert self._ending is not None
        staying = [agent for agent in self.sources if agent not in self._drops_at_bye]
        if not staying or now >= self._give_up_at:
            dropped = Counter(self._filter.dropped)
            for drops in self._drops_at_bye.values():
                dropped.update(asdict(drops))
            self.outcome = replace(
                self._with_late_losses(self._ending, staying),
                dropped=Drops(**dropped),
                unreported=self._monitor.unreported(self.step),
                outages=self._liveness.outages,
                overruns=self._liveness.overruns,
            )
            return now
        return self._keep_calling(staying, Stop(self._session, self._ending.message), now)

    def _with_late_losses(self, ending: Outcome, staying: list[int]) -> Outcome:
        """An agent that left in the last few steps shows only now, by not saying goodbye."""
        lost = [agent for agent in staying if self._monitor.next_step_of(agent) < self.step]
        if not lost or ending.status != "done" or self.is_endless:
            return ending
        for agent in lost:
            self._liveness.lose_agent(agent, self.step)
        message = f"The run ended with a part missing. {self._liveness.describe()}"
        return replace(ending, status="failed", message=message)

    def _keep_calling(self, agents: Iterable[int], packet: Control, now: int) -> int:
        """Returns when to look again."""
        if now >= self._call_at:
            self._call_at = now + self._call_interval
            for agent in agents:
                self._tell(agent, packet)
        return min(self._call_at, self._give_up_at)

    def _tell(self, agent: int, packet: Control) -> None:
        self._outgoing.append((agent, encode(packet)))
