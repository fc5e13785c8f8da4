from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fdiblocks as fdi
from fdiblocks.core.component import replay
from fdiblocks.core.tables import Table

NESTED = Table([[1, 1, 0], [0, 1, 1], [0, 1, 1], [0, 0, 1]], list("wxyz"), list("abc"))


def told(decoder, *patterns):
    suspects, status = decoder.run([list(map(int, pattern)) for pattern in patterns])
    names = ["".join(np.array(decoder.fault_names)[row]) for row in suspects]
    return [f"{name}{code}" for name, code in zip(names, status, strict=True)]


def test_exact_matching_names_the_wrong_fault_on_the_way_and_partial_does_not():
    arrival = "0000", "1000", "1100", "1110", "1111"
    assert told(fdi.Decoder(NESTED), *arrival) == ["0", "a1", "3", "b1", "3"]
    assert told(fdi.Decoder(NESTED, partial=True), *arrival) == ["0", "ab2", "b1", "b1", "3"]


def test_patience_lets_silence_count_in_the_end():
    decoder = fdi.Decoder(NESTED, patience=2)
    assert told(decoder, *["1000"] * 3, "0000", "1000") == ["ab2", "ab2", "a1", "0", "ab2"]
    assert told(decoder, *["0001"] * 4) == ["c1"] * 4


def test_an_entry_that_may_or_may_not_fire():
    decoder = fdi.Decoder(NESTED, maybe={"b": "w", "a": ["z"]})
    assert told(decoder, "1110", "0110", "1000", "1001", "0001") == ["b1", "b1", "a1", "a1", "3"]


def test_several_faults_at_once():
    dedicated = Table(np.eye(3), list("xyz"), list("abc"))
    assert told(fdi.Decoder(dedicated, max_faults=2), "100", "101", "111") == ["a1", "ac1", "3"]
    assert told(fdi.Decoder(NESTED, max_faults=2), "1110", "1111") == ["b1", "abc2"]


@pytest.mark.parametrize("most", [1, 2, 3])
def test_a_partial_signature_never_isolates_a_fault_that_is_absent(most):
    signature = np.random.default_rng(most).random((6, 5)) < 0.4
    patterns = np.array(list(product([False, True], repeat=6)))[1:]
    suspects, status = fdi.Decoder(signature, partial=True, max_faults=most).run(patterns)
    assert (status == fdi.Status.ISOLATED).any()
    for present in map(list, combinations(range(5), most)):
        on_the_way = (patterns <= signature[:, present].any(axis=1)).all(axis=1)
        assert suspects[on_the_way][:, present].any(axis=1).all()
        isolated = suspects[on_the_way & (status == fdi.Status.ISOLATED)]
        assert not np.delete(isolated, present, axis=1).any()


@pytest.mark.parametrize(
    "options",
    [{}, {"partial": True}, {"patience": [0, 1, 2, 3]}, {"patience": 1, "max_faults": 2}],
)
def test_a_record_and_a_batch_of_steps_agree(options):
    decoder = fdi.Decoder(NESTED, **options)
    alarms = (np.random.default_rng(0).random((200, 3, 4)) < 0.35).astype(float)
    suspects, status = replay(decoder, alarms)
    verdict = decoder.run(alarms[:, 1])
    assert_array_equal(verdict.suspects, suspects[:, 1])
    assert_array_equal(verdict.status, status[:, 1, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maybe": {"d": "w"}}, "Unknown fault 'd'"),
        ({"maybe": np.ones((2, 2))}, "that of the signature"),
        ({"max_faults": 0}, "at least 1"),
        ({"patience": -1}, "zero or more"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        fdi.Decoder(NESTED, **options)


def test_a_dataframe_keeps_its_labels_and_alarms_go_by_them():
    table = pd.DataFrame([[1, 0], [1, 1]], index=["r1", "r2"], columns=["leak", "wear"])
    decoder = fdi.Decoder(table, maybe={"leak": "r2"})
    assert decoder.fault_names == ["leak", "wear"]
    assert decoder.run(pd.DataFrame({"r2": [1], "r1": [0]})).suspects.tolist() == [[False, True]]
    assert np.array_equal(fdi.Decoder(table, maybe=table.iloc[::-1, ::-1]).maybe, table)
