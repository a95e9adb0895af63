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
        for probe in ("livenessProbe", "readinessProbe"):
            assert server.send(
                "GET", servers["template"]["spec"]["containers"][0][probe]["httpGet"]["path"]
            ).ok


def test_the_slurm_script_makes_a_table_that_the_unit_and_the_containers_serve(tmp_path, emulator, image):
    data = tmp_path / "data"
    slurm = {
        "PATH": f"{BINARY.parent}:{os.environ['PATH']}",
        "SLURM_CPUS_PER_TASK": "1",
        "SLURM_ARRAY_TASK_COUNT": "2",
    }
    command = [
        DEPLOY / "ingest.sbatch",
        "--data",
        data,
        "--name",
        "fly",
        "--voxel-size",
        "8,8,8",
        "--image",
        image,
    ]
    tasks = [
        subprocess.Popen(command, env={**os.environ, **slurm, "SLURM_ARRAY_TASK_ID": task}) for task in "01"
    ]
    assert [task.wait() for task in tasks] == [0, 0]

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
