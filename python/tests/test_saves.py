from pathlib import Path

import pytest
from support import Join, expect, only, settle

from federant import EmbeddedRti, Federate, callbacks, errors


def save(federate: Federate, state: bytes) -> None:
    expect(federate, callbacks.InitiateSave)
    federate.save_begun()
    assert federate.save_status()[federate.name] == "saving"
    federate.save_complete(state)
    expect(federate, callbacks.FederationSaved)


def test_a_save_interrupts_an_advance_and_a_restore_brings_objects_back(join: Join) -> None:
    owner = join("owner", lookahead=1, pass_saves=True)
    watcher = join("watcher", sync="timestamp")
    watcher.subscribe_object_class("Car")
    owner.publish_object_class("Car")
    settle(watcher)
    owner.register_object("Car", "a")
    owner.update("a", {"speed": 1}, time=7)
    owner.delete_object("a", time=8)
    watcher.request_save("five", time=5)
    owner.advance_to(20)

    with pytest.raises(errors.SaveInProgress):
        watcher.advance_to(9)
    with EmbeddedRti() as threads:
        threads.run(
            lambda _: save(watcher, b"mine"), lambda _: expect(owner, callbacks.FederationSaved)
        )
    assert [it.object for it in only(callbacks.Remove, watcher.wait_for_grant())] == ["a"]

    def restore(_: EmbeddedRti) -> None:
        assert expect(watcher, callbacks.InitiateRestore).state == b"mine"
        watcher.restore_complete()
        expect(watcher, callbacks.FederationRestored)

    watcher.request_restore("five")
    EmbeddedRti().run(restore, lambda _: expect(owner, callbacks.FederationRestored))
    again = only(callbacks.Reflect, watcher.wait_for_grant())
    assert [(it.object, it.time) for it in again] == [("a", 7)]


def test_saves_and_restores_fail_with_a_reason(join: Join) -> None:
    federate = join("a")
    for fail, reason in [
        (lambda: federate.save_not_complete("no room"), "federate-reported-failure"),
        (federate.abort_save, "aborted"),
    ]:
        federate.request_save("s")
        expect(federate, callbacks.InitiateSave)
        federate.save_begun()
        fail()
        assert expect(federate, callbacks.FederationNotSaved).reason == reason
    federate.request_save("s")
    save(federate, b"")
    for fail, reason in [
        (lambda: federate.restore_not_complete("too old"), "federate-reported-failure"),
        (federate.abort_restore, "aborted"),
    ]:
        federate.request_restore("s")
        expect(federate, callbacks.InitiateRestore)
        fail()
        assert expect(federate, callbacks.FederationNotRestored).reason == reason


def test_a_save_in_a_folder_outlives_its_rti(tmp_path: Path) -> None:
    with Federate("f", "a", rti=EmbeddedRti(saves=tmp_path)) as federate:
        federate.advance_to(5)
        federate.request_save("s")
        save(federate, b"")
    with Federate("f", "a", rti=EmbeddedRti(saves=tmp_path), pass_saves=True) as federate:
        federate.request_restore("s")
        expect(federate, callbacks.FederationRestored)
        assert federate.time == 5
