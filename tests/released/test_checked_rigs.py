"""Today's `rig check` passes sound rigs and drivers that were made before it looked at artifacts."""


def outcomes(result):
    return {check["name"]: check["passed"] for check in result["checks"]}


def test_a_released_rig_passes_and_what_it_cannot_show_is_not_checked(release, today):
    with release.rig("--driver", "virtual", "--speed", "1e6") as url:
        result = today.mimic("rig", "check", url)
    (artifact,) = [check for check in result["checks"] if check["name"] == "artifact"]
    assert (result["passed"], artifact["passed"], "sends no voltage" in artifact["detail"]) == (True, None, True)


def test_a_labs_driver_passes_with_all_checked_but_its_map(release, today):
    result = today.mimic("rig", "check", "--driver", "lab")
    assert {name: passed for name, passed in outcomes(result).items() if not passed} == {"electrode map": None}
