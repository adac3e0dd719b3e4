"""An agent as a state machine: joins a run, then turns measurements and messages into inputs."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ..broker.machine import NEVER, Outcome, Outgoing, Status
from ..broker.wire import (
    Bye,
    Control,
    Drops,
    Hello,
    Probe,
    Refuse,
    Sample,
    Stop,
    Waiting,
    Welcome,
    encode,
    encode_usual,
)
from ..planner.network.faults import SECOND, nanoseconds
from ..planner.network.network import Policy
from ..planner.nodes.interpreter import Controller
from ..planner.nodes.overflow import TOO_LARGE, Overflow
from ..planner.plan.records import PLANT, Link, NodePlan
from .alarms import Alarms, Announce
from .checkpoint import State, Store
from .clock import PlantClock
from .inbox import WAITED_FOR, WINDOW, Inbox, PacketFilter, feedforward_in
from .override import Override
from .resuming import is_sound, last_input, starting_state
from .settings import lacks_stand_ins
from .shifts import ShiftReader

HELLO_INTERVAL = SECOND // 5
# The plant sees the whole run, so it gets the first word on a stall.
GRACE = 3 * SECOND


def _find_packets(links: Sequence[Link]) -> list[tuple[int, slice, slice]]:
    """Each link's index, its bytes of a step's result, and the end of its packets that is kept.

    The input comes last: once the plant has it, the next step's packets are on their way.
    """
    ends = list(accumulate((8 * link.width for link in links), initial=0))
    return [
        (k, slice(ends[k], ends[k + 1]), slice(-links[k].delay - 1, None))
        for k in reversed(range(len(links)))
    ]


class AgentMachine:
    """`instance` tells this process from any other that claims the same node.

    One that `stays` does not end with a run, but waits for the next plant.
    """

    def __init__(
        self,
        plan: NodePlan,
        store: Store,
        instance: str,
        now: int,
        wait: float,
        stays: bool = False,
        announce: Announce = lambda news: None,
    ) -> None:
        self.index = plan.index
        self.is_endless = stays
        self.sources = tuple(link.source for link in plan.incoming)
        self.outcome: Outcome | None = None
        self._plan, self._store, self._instance = plan, store, instance
        self._wait = nanoseconds(wait)
        self._announce = announce
        self._needs_tracking = (
            bool(plan.limits) or plan.takes_shifts or not plan.feedforward.is_zero
        )
        self._has_rate_limit = plan.limits is not None and plan.limits.rate is not None
        self._outgoing: Outgoing = []
        self._packets = _find_packets(plan.outgoing)
        self._remark = ""
        damage = store.damage
        if store.load() and not self._load():
            damage = "the numbers of its saved state"
        self._was_damaged = bool(damage)
        if damage:
            left = "its last whole state" if self._load() else "an empty memory"
            self._remark = f"{plan.name} found {damage} damaged, and goes on from {left}."
            announce(self._remark)
        self._start_afresh(now)

    def _start_afresh(self, now: int) -> None:
        plan = self._plan
        self.wake_at = now
        self._controller = Controller(plan)
        self._filter = PacketFilter(plan.incoming)
        self._clock = PlantClock()
        self._inbox: Inbox | None = None
        self._session = self._process = ""
        self._elapsed = 0
        self._owes_packets = False
        self._last_input = b""
        self._override = Override(plan)
        self._shifts = ShiftReader(plan) if plan.takes_shifts else None
        self._alarms = Alarms(self._name_packets, self._report_news)
        # The last delay + 1 packets of each outgoing link.
        self._sent: list[tuple[bytes, ...]] = [() for _ in plan.outgoing]
        self._report: tuple[Any, Any] = (), ()
        self._hello_at = self._heard_at = now
        self._hellos, self._silence = 0, self._wait
        self.period = self._cutoff = 0
        self._is_exact = True
        self._was_prompted = False
        self._on_late: Policy = "wait"
        self._other_plant_calls = False

    def _load(self) -> State | None:
        state = self._store.load()
        return state if state and is_sound(state, self._plan) else None

    def receive(self, source: int, payload: bytes, now: int) -> None:
        packet = self._filter.admit(source, payload, self._session)
        if packet is None or self.outcome:
            return None
        if not isinstance(packet, Sample):
            return self._obey(packet, now) if source == PLANT else self._filter.drop("malformed")
        assert self._inbox is not None, "samples are foreign until there is a session"
        if source == PLANT and packet.step >= 0:
            self._heard_at = now
            self._override.note(packet)
            self._clock.observe(packet.step, packet.sent, now, 0 if self._is_exact else self.period)
            self._inbox.clock_offset = self._clock.offset
            if not self._is_exact and packet.step > self._inbox.step + WINDOW:
                # After a long absence. Working off its steps blind would only wind the memory up.
                self._inbox.skip_to(packet.step)
                self._sent = [() for _ in self._sent]
            if self._owes_packets:
                self._send_packets_under_way(now)
            if packet.again:
                self._repeat(packet.step, self._inbox.step, now)
                if packet.step < self._inbox.step:
                    return None
        if source == PLANT and self._shifts:
            packet = self._shifts.admit(packet, self._inbox.step)
        if packet is None or packet.shift is not None:
            return self._filter.drop("malformed")
        if flaw := self._inbox.offer(source, packet, now):
            self._alarms.note_flaw(source, flaw, self._is_exact, now)

    def advance(self, now: int) -> Outgoing:
        if self.outcome is None:
            next_due = self._work(self._inbox, now) if self._inbox else self._ask_to_join(now)
            give_up_at = self._heard_at + self._silence
            self.wake_at = min(next_due, give_up_at)
            if now >= give_up_at:
                self._leave("failed", self._describe_silence(), now)
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    def interrupt(self, reason: str, now: int) -> None:
        self._end("interrupted", reason)

    def note_broker(self, trouble: str | None, now: int) -> None:
        news = f"lost the broker: {trouble}" if trouble else "has the broker back"
        self._announce(f"{self._plan.name} {news}.")

    # Joining and leaving

    def _ask_to_join(self, now: int) -> int:
        if now >= self._hello_at:
            self._say_hello()
            self._hellos += 1
            self._hello_at = now + HELLO_INTERVAL * min(1 + self._hellos // 5, 5)
        return self._hello_at

    def _say_hello(self, rival: str = "") -> None:
        if self._inbox:
            session = self._session
            step = self._inbox.step
        else:
            session, step = (self._load() or ("", 0))[:2]
        joined = self._inbox is not None
        self._tell(
            Hello(self._plan.plan_id, self._instance, session, step, joined, rival, self._remark)
        )

    def _obey(self, packet: Control, now: int) -> None:
        match packet:
            case Welcome() | Refuse() if packet.instance != self._instance:
                pass
            case Refuse():
                self.outcome = Outcome("failed", packet.reason)
            case Welcome() | Probe() | Stop() if self._inbox and packet.session != self._session:
                self._filter.drop("foreign")
                self._other_plant_calls = True
                if self.is_endless and now - self._heard_at > SECOND + 3 * self.period:
                    self._leave("failed", "Its plant is silent, and another one calls.", now)
            case Welcome(on_late="estimate") if self._plan.stand_ins is None:
                reason = lacks_stand_ins(f"The part of {self._plan.name}")
                self._tell(Refuse(self._instance, reason))
                self.outcome = Outcome("failed", reason)
            case Welcome():
                if self._inbox is None:
                    self._join(packet)
                self._heard_at = now
                self._say_hello()
            case Probe():
                if self._inbox:
                    self._heard_at = now
                # A rival that answered would be probed again, and so on without end.
                if self._inbox or not packet.rival:
                    self._say_hello(packet.rival)
            case Stop():
                self._stop(packet, now)
            case _:
                self._filter.drop("malformed")

    def _join(self, welcome: Welcome) -> None:
        state = starting_state(self._load(), welcome, self._plan)
        self._session, self._process, self._elapsed = state.session, state.process, state.elapsed
        self._owes_packets = bool(state.process) and state.step == 0
        self.period = nanoseconds(welcome.period or 0)
        self._cutoff = self.period // 2 if welcome.cutoff is None else nanoseconds(welcome.cutoff)
        self._is_exact = not self.period or welcome.on_late == "wait"
        self._on_late = welcome.on_late
        self._silence = nanoseconds(welcome.timeout) + self.period + GRACE
        faults = {incoming.source: incoming.fault for incoming in welcome.faults}
        self._inbox = Inbox(
            self._plan.incoming,
            self._filter,
            faults,
            welcome.seed,
            welcome.on_late,
            state.step,
            continues=bool(state.process),
        )
        self._controller.memory[:, 0] = np.frombuffer(state.memory, "<f8")
        self._inbox.held = state.held
        if self._has_rate_limit:
            self._last_input = last_input(state, welcome, self._plan, self._was_damaged)
        self._was_damaged = False
        self._sent = list(map(tuple, state.sent))

    def _stop(self, stop: Stop, now: int) -> None:
        # One that never took part in a completed run has come for the next.
        took_part = self._inbox or (self._store.load() or ("",))[0] == stop.session
        if took_part or stop.reason:
            self._session = stop.session
            self._leave("failed" if stop.reason else "done", stop.reason, now)

    def _leave(self, status: Status, message: str, now: int) -> None:
        self._end(status, message)
        if self.is_endless:
            if self._inbox or not self._session:
                self._announce(f"{self._plan.name} waits for the next plant. {message}".strip())
            self.outcome = None
            self._remark = ""
            self._start_afresh(now)

    def _end(self, status: Status, message: str) -> None:
        dropped = Drops(**self._filter.dropped)
        self._tell(Bye(self._session, message, dropped))
        self.outcome = Outcome(status, message, dropped=dropped)

    def _describe_silence(self) -> str:
        name = self._plan.name
        seconds = self._silence / SECOND
        if self._inbox:
            hint = " Another one calls: add --stay to serve it." if self._other_plant_calls else ""
            flaws = " ".join(self._alarms.raised.values())
            waits = f"{name} waits for the plant, silent for {seconds:g} s."
            return f"step {self._inbox.step}: {waits}{hint} {flaws}".strip()
        return (
            f"{name} waited {seconds:g} s for the plant to answer. Start `zetanet plant` with the "
            f"same --broker and --run, or raise --wait.{self._filter.other_format}"
        )

    def _tell(self, packet: Control) -> None:
        self._outgoing.append((PLANT, encode(packet)))

    def _name_packets(self, source: int) -> str:
        if source == PLANT:
            return f"The reading of {self._plan.name}"
        return f"The message from agent {source} to {self._plan.name}"

    def _report_news(self, news: str) -> None:
        """Here, and by the plant."""
        self._remark = news
        self._announce(news)
        self._say_hello()

    # Stepping

    def _work(self, inbox: Inbox, now: int) -> int:
        """Compute every step that is ready or overdue, and return when to look again."""
        inbox.release(now)
        settles_at = self._clock.settles_at
        if settles_at is not None and now < settles_at:
            return settles_at
        deadline = NEVER
        horizon = self._plan.horizon or NEVER
        while self._elapsed + inbox.step < horizon and not self.outcome:
            tick = self._clock.tick(inbox.step, self.period) if self.period else None
            deadline = NEVER if tick is None else tick + self._cutoff
            if inbox.awaited and (self._is_exact or now < deadline):
                break
            self._compute(inbox, deadline, now)
            deadline = NEVER
        if self._was_prompted:
            self._was_prompted = False
            self._tell(Waiting(self._session, inbox.step, tuple(sorted(inbox.awaited))))
        return inbox.next_release if self._is_exact else min(inbox.next_release, deadline)

    def _compute(self, inbox: Inbox, deadline: int, now: int) -> None:
        step = inbox.step
        controller = self._controller
        packets, misses = inbox.peek(deadline)
        controller.incoming_bytes[:] = packets
        nominal = shift = None
        if self._needs_tracking:
            age = dict(misses).get(PLANT, 0)
            nominal = feedforward_in(self._plan.feedforward.state, self._elapsed + step, age)
            shift = self._shifts.of_input(step, age) if self._shifts else None
        estimated = dict(misses) if self._on_late == "estimate" else ()
        real_input = self._override.prepare(controller, step, b"".join(self._sent[0]))
        held = self._override.held(controller.memory)
        if self._has_rate_limit:
            self._last_input = real_input or self._last_input
            if self._last_input:
                controller.last_input[:, 0] = np.frombuffer(self._last_input)
        try:
            outgoing = controller.track(self._elapsed + step, nominal, estimated, shift)
        except Overflow as overflow:
            return self._recover(inbox, overflow.source, now)
        inbox.move_on()
        if held is not None:
            controller.memory[-len(held) :] = held
        if self._alarms.raised:
            missed = {source for source, age in misses if age != WAITED_FOR}
            for source in self._alarms.raised.keys() - missed:
                self._alarms.note_sound(source)
        result = outgoing.tobytes()
        sent = self._sent
        self._report = misses, inbox.arrivals
        inbox.arrivals = []
        for k, part, kept in self._packets:
            sent[k] = (sent[k] + (result[part],))[kept]
        if self._has_rate_limit and not self._withholds(step, now):
            self._last_input = sent[0][-1]
        if self._save(inbox):
            for k, _, _ in self._packets:
                self._send(k, step, sent[k][-1], now, False)

    def _save(self, inbox: Inbox) -> bool:
        """The agent ends if that fails."""
        state = State(
            self._session,
            inbox.step,
            self._controller.memory.tobytes(),
            self._sent[:],
            inbox.held if self._on_late == "hold" else (),
            self._process,
            self._elapsed,
            self._last_input,
        )
        try:
            self._store.save(state)
        except OSError as error:
            reason = f"{self._plan.name} cannot save its state: {error.strerror}."
            self._end("failed", f"{reason} Free some space in its --state folder.")
            return False
        return True

    def _recover(self, inbox: Inbox, source: int | None, now: int) -> None:
        """Remove the cause of an overflow, so that the step can be tried again."""
        if source is not None and inbox.reject(source):
            return self._alarms.note_flaw(source, TOO_LARGE, self._is_exact, now)
        news = f"The memory of {self._plan.name} has grown without bound"
        if self._is_exact or not self._controller.memory.any():
            return self._end("failed", f"{news}. Check its limits, and the warnings of its plan.")
        self._controller.memory[:] = 0
        return self._report_news(f"{news} by step {inbox.step}. It goes on from an empty one.")

    def _send_packets_under_way(self, now: int) -> None:
        """Those from before step 0. A measurement shows that their receivers have joined."""
        self._owes_packets = False
        for k, history in enumerate(self._sent):
            for step, values in enumerate(history, -len(history)):
                self._send(k, step, values, now, again=False)

    def _repeat(self, asked: int, upcoming: int, now: int) -> None:
        """Send again what others read at the step that the plant asks about."""
        self._was_prompted = True
        for k, (link, history) in enumerate(zip(self._plan.outgoing, self._sent, strict=True)):
            age = upcoming - (asked - link.delay)
            if 1 <= age <= len(history):
                self._send(k, asked - link.delay, history[-age], now, again=True)

    def _withholds(self, step: int, now: int) -> bool:
        return not self._is_exact and self._clock.is_over(step, self.period, now)

    def _send(self, k: int, step: int, values: bytes, now: int, again: bool) -> None:
        if k == 0 and self._withholds(step, now):
            return self._tell(Waiting(self._session, step, (), True, *self._report))
        if k == 0 and self._has_rate_limit and values != self._last_input:
            # It was withheld at first, and the plant has asked for it again.
            self._last_input = values
            if not (self._inbox and self._save(self._inbox)):
                return None
        misses, arrivals = self._report if k == 0 else ((), ())
        sent = now - self._clock.offset
        if again or misses:
            payload = encode(Sample(self._session, step, values, sent, again, misses, arrivals))
        else:
            payload = encode_usual(self._session, step, values, sent, arrivals)
        return self._outgoing.append((self._plan.outgoing[k].target, payload))
