"""A reason to doubt a number reaches every run that it concerns."""

import pytest

from admmsweep.solvers.parts.factorisations import Account, caution, charged_to, factorise


def test_a_caution_is_noted_once_and_passed_up():
    outer, inner = Account(), Account()
    with charged_to(outer):
        caution("first")
        with charged_to(inner):
            for text in ("second", "first", "second"):
                caution(text)
    assert inner.cautions == ["second", "first"]
    assert outer.cautions == ["first", "second"]


def test_without_an_account_a_caution_is_a_warning():
    with pytest.warns(RuntimeWarning, match="in doubt"):
        caution("in doubt")


def test_shared_work_cautions_everyone_who_uses_it():
    shared = factorise(lambda: caution("in doubt"))
    for account in (Account(), Account()):
        with charged_to(account):
            shared.use()
        assert account.cautions == ["in doubt"]
