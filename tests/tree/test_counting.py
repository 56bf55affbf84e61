"""The parts of the tree that make no calls: counting events, when to look, and bursts."""

import pytest

from ledd.linux.inotify import CLOSE_NOWRITE, CLOSE_WRITE, MODIFY, OPEN
from ledd.tree.burst import Burst
from ledd.tree.pace import Pace
from ledd.tree.tally import Tally

MASKS = {"open": OPEN, "write": MODIFY, "close": CLOSE_WRITE, "unread": CLOSE_NOWRITE}


def heard(events, tally=None):
    """`unread` is a reader's close, and `our-write` is a write by the daemon."""
    tally = tally or Tally()
    for event in events.split():
        mask = MASKS[event.removeprefix("our-")]
        is_ours = event.startswith("our-")
        if is_ours:
            tally.expect_own(mask)
        assert tally.hear(mask) is not is_ours
    return tally


def counts(tally):
    return tally.count_for_decoding(), tally.opens, tally.closes, tally.ends_in_a_close


@pytest.mark.parametrize(
    "events, expected",
    [
        ("", (0, 0, 0, False)),
        ("open write write close", (2, 1, 1, True)),
        ("open open write close write", (2, 2, 1, False)),
        ("open open unread", (0, 1, 0, False)),
        ("our-open our-write our-close", (0, 0, 0, False)),
        ("our-open open our-write write our-close close", (1, 1, 1, True)),
    ],
)
def test_what_clients_do_is_counted_and_what_we_do_is_not(events, expected):
    assert counts(heard(events)) == expected


def test_a_clients_event_may_come_between_the_two_reports_of_ours():
    tally = Tally()
    tally.expect_own(OPEN)
    assert tally.hear(MODIFY)
    assert not tally.hear(OPEN)
    assert counts(tally) == (1, 1, 0, False)  # whoever writes has it open


def test_a_write_that_was_read_before_its_report_is_not_counted_again():
    tally = heard("write")
    tally.explain(2)
    assert tally.count_for_decoding() == 0
    assert heard("write", tally).count_for_decoding() == 0
    assert heard("write", tally).count_for_decoding() == 1


def test_after_lost_events_there_is_no_count_and_a_reading_explains_all():
    tally = heard("write write write")
    tally.lose_count()
    assert tally.count_for_decoding() is None
    tally.explain(1)
    assert tally.unexplained_writes == 0


def test_events_of_ours_that_were_lost_are_no_longer_expected():
    tally = Tally()
    tally.expect_own(MODIFY)
    tally.expect_append(0)
    tally.lose_count()
    assert heard("write our-write", tally).unexplained_writes == 1


@pytest.mark.parametrize(
    "before, offset, writes, was_truncated",
    [
        ("open", 0, 0, False),
        ("open write", 0, 0, True),
        ("open write write", 0, 0, True),
        ("open", 1, 1, False),
        ("open write", 1, 1, False),
        ("open write write", 2, 1, True),
        ("open write write write", 4, 2, True),
    ],
)
def test_a_truncation_before_our_append_is_taken_off_the_count(
    before, offset, writes, was_truncated
):
    tally = Tally()
    tally.expect_append(offset)
    heard(f"our-open {before} our-write", tally)
    assert tally.count_for_decoding() == writes
    assert tally.was_truncated_early == was_truncated


def test_only_our_next_write_is_the_append():
    tally = Tally()
    tally.expect_append(0)
    heard("our-open our-write write our-write", tally)
    assert tally.count_for_decoding() == 1
    assert not tally.was_truncated_early


@pytest.mark.parametrize(
    "events, is_shared",
    [
        ("open write", False),
        ("open write write close", False),
        ("open open unread write", False),
        ("open open", True),
        ("open write close close", True),
        ("open write close write", True),
    ],
)
def test_a_second_writer_shows_even_if_its_open_was_merged(events, is_shared):
    assert heard(events).is_shared() == is_shared


@pytest.mark.parametrize(
    "events, was_alone",
    [
        ("write write close write write close", True),
        ("close write write close", True),
        ("write write close", False),
        ("write write write close write close", False),
        ("write close write write write close", False),
        ("write close write write close write", False),
    ],
)
def test_the_last_writer_was_alone_if_it_truncated_after_the_others_closed(events, was_alone):
    assert heard(events).has_last_writer_been_alone() == was_alone


def test_the_writes_of_a_first_writer_are_counted_from_none():
    tally = heard("write")
    assert (tally.writes_before_close, tally.writes_since_close) == (0, 1)


def test_a_descriptor_that_outlasts_the_others_is_one_writer_again():
    tally = heard("open open write close write")
    tally.is_overlap_known = True
    tally.start_over()
    assert counts(tally) == (0, 1, 0, False)
    assert not tally.is_shared()


def test_overlap_that_the_counts_do_not_show():
    tally = heard("open")
    tally.is_overlap_known = True
    assert tally.is_shared()


def test_a_writer_is_quiet_after_2_ms():
    assert [Pace(100).is_quiet(now) for now in (100, 101, 102)] == [False, False, True]


def test_a_busy_writer_cannot_prolong_a_doubt():
    pace = Pace(100)
    answers = []
    for now in (105, 106, 107):
        pace.active_at = now
        answers.append(pace.may_go_on_doubting(now))
    assert answers == [True, True, False]


def test_gates_stay_up_for_30_ms_or_for_2_s_if_the_value_is_to_come():
    assert Pace(100).gates_until(is_value_to_come=False) == 130
    assert Pace(100).gates_until(is_value_to_come=True) == 2100


def looks(has_closed):
    pace = Pace(0)
    times = [0]
    while (due := pace.next_look(times[-1], 30, has_closed)) is not None:
        assert due > times[-1]
        times.append(due)
    return times[1:]


def test_an_open_descriptor_costs_two_wake_ups():
    assert looks(has_closed=False) == [2, 30]


def test_an_incomplete_close_is_tried_at_doubling_gaps_for_2_s():
    assert looks(has_closed=True) == [2, 4, 8, 16, 30, 60, 120, 240, 480, 960, 1920, 3840]
    assert Pace(0).next_look(1999, 30, has_closed=True) == 3998
    assert Pace(0).next_look(2000, 30, has_closed=True) is None


def burst_of(times):
    burst = Burst()
    for now in times:
        burst.writer_came(now)
    return burst


@pytest.mark.parametrize(
    "times, is_on",
    [
        (range(7), False),
        (range(8), True),
        (range(0, 16, 2), False),
        ([*range(8), *range(9, 16)], False),
    ],
)
def test_a_burst_is_eight_writers_less_than_2_ms_apart(times, is_on):
    assert burst_of(times).is_on(times[-1]) == is_on


def test_a_burst_ends_2_ms_after_its_last_writer():
    burst = burst_of(range(8))
    assert burst.is_on(8)
    assert not burst.is_on(9)


def test_on_a_slow_board_the_gap_counts_from_the_close():
    burst = Burst()
    for now in range(0, 80, 10):
        burst.writer_came(now)
        burst.writer_left(now + 9)
    assert burst.is_on(80)
    assert not burst.is_on(81)


def test_there_is_no_burst_before_the_first_writer():
    assert not Burst().is_on(0)
