"""Runs the commands in `deploy/` with local addresses and folders, and tries the release archive."""

import json
import os
import re
import shlex
import subprocess
import tarfile

import pytest
import volumes
import yaml
from harness import BINARY, PROJECT, Server, Site

DEPLOY = PROJECT / "deploy"


@pytest.fixture
def image(tmp_path):
    return volumes.saved(tmp_path / "image.npy", volumes.image_of(volumes.cells()))


def plain_site(**environment):
    """Returns a site whose commands get only `--json`, so that the file under test decides the rest."""
    site = Site(None, **{name: str(value) for name, value in environment.items()})
    site.command = [BINARY, "--json"]
    return site


def serving(site, arguments):
    flags = [word for word in arguments if not word.startswith("--listen")]
    return Server(site, flags, "fly")


def manifest(name):
    return next(yaml.safe_load_all((DEPLOY / f"kubernetes/{name}.yml").read_text()))


def test_the_kubernetes_jobs_make_a_table_that_its_servers_serve(tmp_path, emulator, image):
    settings = {
        **manifest("settings")["data"],
        "CHUNKEDGRAPH_DATA": str(tmp_path / "data"),
        "IMAGE": str(image),
    }
    # A pod gets its credentials from the metadata server. This machine's must not be asked.
    assert settings.pop("CHUNKEDGRAPH_CLOUD_METADATA") == "1"
    site = plain_site(**settings, **emulator.environment)

    def arguments(spec, **more):
        (container,) = spec["template"]["spec"]["containers"]
        return [
            re.sub(r"\$\((\w+)\)", lambda name: str({**settings, **more}[name[1]]), word)
            for word in container["args"]
        ]

    for job in (manifest("ingest")["spec"], manifest("mesh")["spec"]):
        assert job["completions"] == job["parallelism"] and any(
            word.endswith(f"0/{job['completions']}") for word in arguments(job, INDEX=0)
        )
        for shard in [site.start(*arguments(job, INDEX=index)) for index in range(job["completions"])]:
            error = shard.communicate()[1]
            assert shard.returncode == 0, error
    (tmp_path / "synapses.csv").write_text("pre_x,pre_y,pre_z,post_x,post_y,post_z\n5,5,5,60,60,30")
    site.run("synapses", "import", "fly", tmp_path / "synapses.csv")
    assert site.run(*arguments(manifest("release")["spec"]["jobTemplate"]["spec"]))["version"] == 1
    servers = manifest("servers")["spec"]
    with serving(site, arguments(servers)) as server:
        assert server.greeting["tables"] == ["fly"]
        assert server.greeting["app"].startswith(settings["CHUNKEDGRAPH_PUBLIC_URL"])
        for probe in ("livenessProbe", "readinessProbe"):
            assert server.send(
                "GET", servers["template"]["spec"]["containers"][0][probe]["httpGet"]["path"]
            ).ok


@pytest.mark.parametrize("name", ["ingest", "mesh", "release", "servers"])
def test_a_pod_has_the_settings_and_is_limited_to_the_cores_that_it_requests(name):
    spec = manifest(name)["spec"]
    (container,) = spec.get("jobTemplate", {"spec": spec})["spec"]["template"]["spec"]["containers"]
    assert container["envFrom"] == [{"configMapRef": {"name": manifest("settings")["metadata"]["name"]}}]
    assert container["resources"]["limits"]["cpu"] == container["resources"]["requests"]["cpu"]


def test_the_unit_may_listen_on_port_443():
    unit = (DEPLOY / "chunkedgraph.service").read_text().splitlines()
    assert "AmbientCapabilities=CAP_NET_BIND_SERVICE" in unit


def test_each_image_downloads_only_its_own_runtime():
    parts = re.split(r"^FROM \S+ AS (\S+)$", (DEPLOY / "Dockerfile").read_text(), flags=re.MULTILINE)
    stages = dict(zip(parts[1::2], parts[2::2], strict=True))

    def packages(stage):
        inherited = [
            name for source in re.findall(r"--from=(\S+)", stages[stage]) for name in packages(source)
        ]
        return re.findall(r"(\S+)==", stages[stage]) + inherited

    assert (packages("cpu"), packages("cuda")) == (["onnxruntime"], ["onnxruntime-gpu"])


@pytest.fixture
def slurm(tmp_path, image):
    """Gives a function that starts the Slurm script as an array of tasks, and returns their processes."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/chunkedgraph").symlink_to(BINARY)
    options = ["--data", tmp_path / "data", "--name", "fly", "--voxel-size", "8,8,8", "--image", image]

    def submit(tasks, **environment):
        environment |= {
            "PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}",
            "SLURM_CPUS_PER_TASK": "1",
            "SLURM_ARRAY_TASK_COUNT": str(len(tasks)),
        }
        return [
            subprocess.Popen(
                [DEPLOY / "ingest.sbatch", *options],
                env={**os.environ, **environment, "SLURM_ARRAY_TASK_ID": str(task)},
                stderr=subprocess.PIPE,
                text=True,
            )
            for task in tasks
        ]

    return submit


def test_a_slurm_task_that_is_submitted_again_joins_the_others(slurm, tmp_path, emulator):
    (refused,) = slurm([1])
    assert "set SHARDS" in refused.communicate()[1] and refused.returncode == 1
    environment = {"SHARDS": "3", "CHUNKEDGRAPH_STORE": emulator.store, **emulator.environment}
    for task in slurm([0, 2], **environment) + slurm([1], **environment):
        error = task.communicate(timeout=300)[1]
        assert task.returncode == 0, error
    assert Site(tmp_path / "data", emulator).run("check", "fly")["roots"] > 0


def test_the_slurm_script_makes_a_table_that_the_unit_and_the_containers_serve(slurm, tmp_path, emulator):
    data = tmp_path / "data"
    for task in slurm([0, 1], SHARDS="2"):
        notices = task.communicate(timeout=300)[1]
        assert task.returncode == 0, notices
    # No task has opened the embedded store. The script names the command that does.
    assert [path.name for path in data.iterdir()] == ["volumes"]
    plain_site().run(*shlex.split(re.search("chunkedgraph (ingest .*)", notices)[1]))

    unit = shlex.split(re.search("ExecStart=(.*)", (DEPLOY / "chunkedgraph.service").read_text())[1])[1:]
    docker = json.loads(re.search("CMD (.*)", (DEPLOY / "Dockerfile").read_text())[1])
    for arguments in ([word.replace("/etc", str(DEPLOY)) for word in unit], docker):
        with serving(plain_site(CHUNKEDGRAPH_DATA=data), arguments) as server:
            assert (
                server.greeting["tables"] == ["fly"]
                and server.send("GET", "oldest_timestamp").status_code == 401
            )
    service = yaml.safe_load((DEPLOY / "compose.yml").read_text())["services"]["first"]
    site = plain_site(**{**service["environment"], **emulator.environment}, CHUNKEDGRAPH_DATA=data)
    with serving(site, service["command"]) as server:
        assert server.greeting["tables"] == [] and server.send("GET", "/readyz").ok


def test_the_release_archive_serves_the_app_from_any_folder(tmp_path):
    made = subprocess.check_output(
        [PROJECT / "scripts/package", tmp_path], env={**os.environ, "CHUNKEDGRAPH": str(BINARY)}, text=True
    )
    with tarfile.open(made.strip()) as archive:
        archive.extractall(tmp_path / "unpacked", filter="data")
    (folder,) = (tmp_path / "unpacked").iterdir()
    site = plain_site()
    site.command[0] = folder / "chunkedgraph"
    with site.serve(cwd=tmp_path) as server:
        script = re.search(r'src="\.?(/assets/[^"]+)"', server.send("GET", "/viewer").text)[1]
        assert server.send("GET", script).ok
    complete = f"source {folder}/completions/chunkedgraph.bash; COMP_WORDS=(chunkedgraph nb); COMP_CWORD=1; _chunkedgraph chunkedgraph nb; echo $COMPREPLY"
    assert subprocess.check_output(["bash", "-c", complete], text=True) == "nblast\n"
