"""Trains an affinity model for `chunkedgraph ingest` on an image and its neuron labels.

Both are z, y, x arrays of one shape: a TIFF, a `.npy` file, or a folder of slices. Label 0 is left out.
"""

import argparse
import itertools
import re
import time
from pathlib import Path

import numpy as np
import onnx
import tifffile
import torch
from PIL import Image
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (16, 32, 64, 80)
PATCH = 48
BATCH = 2
# For each of these distances, the network predicts whether two voxels that far apart are in the same neuron.
SPANS = (1, 3, 7)


class Conv(nn.Module):
    """A convolution with batch normalization. Its weights are stored as a matrix, which Muon needs."""

    def __init__(self, inputs: int, outputs: int, size: int = 3, stride: int = 1) -> None:
        super().__init__()
        self.shape = (outputs, size, size, size, inputs)
        self.stride = stride
        self.weight = nn.Parameter(nn.init.kaiming_normal_(torch.empty(outputs, inputs * size**3)))
        self.norm = nn.BatchNorm3d(outputs, momentum=0.02)

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.view(self.shape).permute(0, 4, 1, 2, 3)
        y: Tensor = self.norm(functional.conv3d(x, weight, None, self.stride, (self.shape[1] - 1) // 2))
        return y


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = Conv(width, width)
        self.second = Conv(width, width)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(x + self.second(torch.relu(self.first(x))))


class UNet(nn.Module):
    """A residual U-Net with few layers at full resolution, because convolutions cost the most there."""

    def __init__(self) -> None:
        super().__init__()
        steps = list(itertools.pairwise(WIDTHS))
        self.stem = Conv(1, WIDTHS[0])
        self.down = nn.ModuleList(nn.Sequential(Conv(a, b, 2, 2), nn.ReLU(), Residual(b)) for a, b in steps)
        self.up = nn.ModuleList(nn.ConvTranspose3d(b, a, 2, 2) for a, b in steps)
        finest = nn.Sequential(Conv(WIDTHS[0], WIDTHS[0]), nn.ReLU())
        self.mix = nn.ModuleList([finest, *map(Residual, WIDTHS[1:-1])])
        self.head = nn.Conv3d(WIDTHS[0], 3 * len(SPANS), 1)

    def forward(self, image: Tensor) -> Tensor:
        levels = [torch.relu(self.stem(image))]
        for down in self.down:
            levels.append(down(levels[-1]))
        x = levels.pop()
        for up, mix in zip(self.up[::-1], self.mix[::-1], strict=True):
            x = mix(up(x) + levels.pop())
        logits: Tensor = self.head(x)
        return logits


class Affinities(nn.Module):
    """Turns the network's output into affinities by averaging the two shortest spans.

    Labelled borders are off by about a voxel, which blurs the shortest span, while the next one stays sharp.
    """

    def __init__(self, net: UNet) -> None:
        super().__init__()
        self.net = net

    def forward(self, image: Tensor) -> Tensor:
        logits = self.net(image)
        return (torch.sigmoid(logits[:, :3]) + torch.sigmoid(logits[:, 3:6])) / 2


def load(path: Path) -> Tensor:
    if path.is_dir():
        names = sorted(path.iterdir(), key=lambda file: [int(n) for n in re.findall(r"\d+", file.name)])
        array = np.stack([np.asarray(Image.open(name)) for name in names])
    else:
        array = np.load(path) if path.suffix == ".npy" else tifffile.imread(path)
    return torch.from_numpy(array.astype(np.int64))


def between(low: float, high: float) -> float:
    return low + (high - low) * float(torch.rand(1))


def sample(image: Tensor, labels: Tensor, is_isotropic: bool) -> tuple[Tensor, Tensor]:
    """Returns a random patch and its labels, rotated, mirrored, scaled, and varied in tone and noise."""
    free = 3 if is_isotropic else 2
    rotation = torch.eye(3)
    is_oblique = between(0, 1) < 0.5
    rotation[:free, :free] = (
        torch.linalg.qr(torch.randn(free, free))[0] * between(0.8, 1.25)
        if is_oblique
        else torch.eye(free)[torch.randperm(free)]
    )
    rotation *= torch.randint(2, (3,)) * 2 - 1
    steps = torch.arange(PATCH) - PATCH // 2.0
    size = torch.tensor(image.shape[::-1])
    offsets = torch.stack(torch.meshgrid(steps, steps, steps, indexing="ij")[::-1], -1) @ rotation.T
    margin = (size // 2).clamp(max=PATCH // 3)
    grid = (offsets + (margin + torch.rand(3) * (size - 2 * margin)).floor() + 0.5) / size * 2 - 1
    x = functional.grid_sample(image[None, None], grid[None], "bilinear", "reflection", False)
    y = functional.grid_sample(labels[None, None], grid[None], "nearest", "reflection", False)

    x = x + between(-1, 0.7) * (functional.avg_pool3d(functional.pad(x, [1] * 6, "replicate"), 3, 1) - x)
    x = x + between(-0.08, 0.08) * (x.clamp(-3, 3) ** 2 - 1)
    x = x * between(0.7, 1.35) + between(-0.4, 0.4) + between(0, 0.3) * torch.randn_like(x)
    return x.clamp(between(-5, -2), between(1.5, 5)), y


def loss_of(logits: Tensor, labels: Tensor) -> Tensor:
    same = []
    known = []
    for span, axis in itertools.product(SPANS, (2, 3, 4)):
        before = labels.roll(span // 2 + 1, axis)
        after = labels.roll(-(span // 2), axis)
        is_known = (before > 0) & (after > 0)
        is_known.narrow(axis, 0, span // 2 + 1).zero_()
        is_known.narrow(axis, PATCH - span // 2, span // 2).zero_()
        same.append(before == after)
        # Borders get more weight, because they are rare at short spans and a missed one merges two neurons.
        known.append(is_known * torch.where(same[-1], 1.0, 1 + 3 / span))
    target = torch.cat(same, 1).float()
    weight = torch.cat(known, 1)
    return functional.binary_cross_entropy_with_logits(logits, target, weight)


def muon_step(weight: Tensor, momentum: Tensor, rate: float) -> None:
    """Takes one step of the Muon optimizer, which follows the orthogonalized gradient.

    PyTorch's own Muon is not used, because it computes in bfloat16, which is slow on most CPUs.
    """
    assert weight.grad is not None
    left, _, right = torch.linalg.svd(weight.grad.lerp(momentum.lerp_(weight.grad, 0.05), 0.95), False)
    weight.data.mul_(1 - 0.05 * rate).sub_(left @ right, alpha=0.2 * rate * max(weight.shape) ** 0.5)


def train(image: Tensor, labels: Tensor, steps: int, is_isotropic: bool) -> UNet:
    device = "cuda" if torch.cuda.is_available() else "cpu"
    net = UNet()
    start = time.monotonic()
    recent = 0.0
    net.to(device)
    matrices = [(weight, torch.zeros_like(weight)) for weight in net.parameters() if weight.ndim == 2]
    adam = torch.optim.Adam(weight for weight in net.parameters() if weight.ndim != 2)
    for step in range(1, steps + 1):
        patches = [sample(image, labels, is_isotropic) for _ in range(BATCH)]
        x, y = (torch.cat(parts).to(device) for parts in zip(*patches, strict=True))
        loss = loss_of(net(x), y)
        net.zero_grad()
        torch.autograd.backward(loss)
        pace = min(step / 50, 1, 1.5 - 1.5 * (step - 1) / steps)
        for weight, momentum in matrices:
            muon_step(weight, momentum, 6e-3 * pace)
        adam.param_groups[0]["lr"] = 4e-3 * pace
        adam.step()
        recent += loss.item() / 100
        if step % 100 == 0:
            print(f"step {step} of {steps}: loss {recent:.4f}, {time.monotonic() - start:.0f} s", flush=True)
            recent = 0.0
    net.cpu()
    return net


def export(net: UNet, path: Path, trained_on: str) -> None:
    sizes = {0: "n", 2: "z", 3: "y", 4: "x"}
    torch.onnx.export(
        Affinities(net).eval(),
        (torch.zeros(1, 1, PATCH, PATCH, PATCH),),
        path,
        input_names=["image"],
        output_names=["affinities"],
        dynamic_axes={"image": sizes, "affinities": sizes},
        opset_version=13,
        dynamo=False,
    )
    model = onnx.load(path)
    # Older releases of ONNX Runtime refuse files with a later IR version.
    model.ir_version = 8
    metadata = {"mean": "auto", "std": "auto", "patch": "96,96,96", "trained_on": trained_on}
    onnx.helper.set_model_props(model, metadata)
    onnx.save(model, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", type=Path)
    parser.add_argument("labels", type=Path)
    parser.add_argument("out", type=Path, help="the .onnx file to write")
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--sections", action="store_true", help="z is coarser than x and y")
    parser.add_argument("--trained-on", help="a description of the data, which ingest prints")
    options = parser.parse_args()

    torch.manual_seed(0)
    image = load(options.image).float()
    labels = load(options.labels)
    if image.shape != labels.shape or image.ndim != 3:
        parser.error(f"the image is {list(image.shape)} and the labels are {list(labels.shape)}")
    if not options.out.parent.is_dir():
        parser.error(f"there is no folder {options.out.parent}")
    # The labels are renumbered from 1, because resampling needs floats and those hold only small ids exactly.
    numbers = torch.where(labels == 0, 0, labels.unique(return_inverse=True)[1] + 1).float()
    net = train((image - image.mean()) / image.std(), numbers, options.steps, not options.sections)
    export(net, options.out, options.trained_on or options.image.name)


if __name__ == "__main__":
    main()
