"""One contestant of `bench rivals`, in a process and perhaps a Python of its own.

It reads a task as JSON, and prints a line of JSON for each better plan, and one when it ends.
Its clock starts once its libraries are loaded.
"""

import importlib
import itertools
import json
import math
import os
import random
import signal
import sys
import time

STARTING_SHARE = 0.4  # of the time, that cotengra has for trees to improve
TEMPERATURES = 30
HOT, COLD = 2.0, 0.05  # cotengra's defaults
TREESA_RUNS = 3
# On Sycamore these beat omeco's defaults, 14 to 15 and 1, by orders of magnitude.
SLICER_BETAS, SLICER_SIZE_WEIGHT = [2 + 0.65 * step for step in range(21)], 0.01


class Task:
    def __init__(self, given):
        self.k, self.width, self.seconds = given["k"], given["width"], given["seconds"]
        self.seed, self.outputs = given["seed"], given["outputs"]
        self.whole_inputs = given["inputs"]
        self.inputs = [[i for i in legs if i not in self.outputs] for legs in self.whole_inputs]
        self._began, self._macs = time.perf_counter(), math.inf

    @property
    def elapsed(self):
        return time.perf_counter() - self._began

    @property
    def left(self):
        return self.seconds - self.elapsed

    def offer(self, path, sliced, macs):
        """A plan within the width, with the contestant's own count of it."""
        if macs < self._macs:
            self._macs = macs
            say(path=list(path), sliced=list(sliced), macs=float(macs))


def say(**facts):
    print(json.dumps(facts), flush=True)


def load_matnc():
    from matnc_hpc.backends.cpu import Machine
    from matnc_hpc.circuit import generate
    from matnc_hpc.network import build_network
    from matnc_hpc.options import Options
    from matnc_hpc.search import find_plan

    find_plan(build_network(generate("3x3", 8)), 1, Options(plan_trials=1), Machine.detect(1))


def matnc(task):
    from matnc_hpc.backends.cpu import Machine
    from matnc_hpc.network import Network
    from matnc_hpc.options import Options
    from matnc_hpc.search import find_plan

    network = Network(tuple(map(tuple, task.whole_inputs)), (), tuple(task.outputs), ())
    options = Options(max_width=task.width, plan_time=task.left, objective="macs", seed=task.seed)
    plan = find_plan(network, task.k, options, Machine.detect(1))
    task.offer(plan.path, plan.sliced, plan.macs(task.k))


def _equation(inputs):
    """cotengra's inputs, output and sizes. An index is the character with its number."""
    inputs = [[chr(index) for index in legs] for legs in inputs]
    return inputs, (), {symbol: 2 for legs in inputs for symbol in legs}


def _hyper_tree(task, seconds, minimize="flops", **refinement):
    import cotengra

    search = cotengra.HyperOptimizer(
        methods=["kahypar", "greedy"],
        minimize=minimize,
        optlib="cmaes",
        max_time=seconds,
        max_repeats=10**9,
        parallel=False,
        on_trial_error="raise",
        **refinement,
    )
    return search.search(*_equation(task.inputs))


def _is_too_wide(task, tree):
    return task.width is not None and tree.max_size() > 2**task.width


def _offer_tree(task, tree):
    if _is_too_wide(task, tree):
        tree = tree.slice(target_size=2**task.width, max_repeats=1)  # each can take half a second
    task.offer(tree.get_ssa_path(), map(ord, tree.sliced_inds), tree.contraction_cost())


def _slice_and_reconfigure(task, tree):
    """As cotengra's method of that name does, but by the clock; then ever larger subtrees."""
    while _is_too_wide(task, tree) and task.left > 0:
        excess = max(1, tree.contraction_width() - task.width)
        until = task.left * (1 - 1 / (excess + 2))
        tree.slice_(target_slices=2)
        while task.left > until:
            tree.subtree_reconfigure_(maxiter=50, subtree_search="random")
    _offer_tree(task, tree)
    for turn in itertools.count():
        if task.left <= 0:
            break
        size = min(8 + turn // 2, 12)
        tree.subtree_reconfigure_(subtree_size=size, maxiter=50, subtree_search="random")
        _offer_tree(task, tree)


def cotengra_hyper(task):
    share = STARTING_SHARE if task.width else 1 - STARTING_SHARE / 2
    _slice_and_reconfigure(task, _hyper_tree(task, share * task.seconds, reconf_opts={}))


def cotengrust_greedy(task):
    import cotengra

    search = cotengra.RandomGreedyOptimizer(32, seed=task.seed, accel=True, parallel=False)
    tree = search.search(*_equation(task.inputs))
    while task.elapsed < STARTING_SHARE * task.seconds:
        tree = search.search(*_equation(task.inputs))
    _slice_and_reconfigure(task, tree.subtree_reconfigure_())


def cotengra_annealing(task):
    """The schedule of `simulated_anneal`, with as many passes at each step as the time holds."""
    tree = _hyper_tree(task, STARTING_SHARE / 2 * task.seconds, reconf_opts=None)
    widest, seconds, rng = tree.contraction_width(), task.left, random.Random(task.seed)
    while task.left > 0:
        step = min(int(TEMPERATURES * (1 - task.left / seconds)), TEMPERATURES - 1)
        temperature = HOT * (COLD / HOT) ** (step / (TEMPERATURES - 1))
        one_pass = {"tstart": temperature, "tfinal": temperature, "tsteps": 1, "numiter": 1}
        bound = {}
        if task.width is not None:
            # The last tenth of the steps are at the width itself.
            way = max(0.0, 1 - step / (0.9 * TEMPERATURES))
            size = 2 ** (task.width + way * max(0, widest - task.width))
            bound = {"target_size": size * 1.001, "target_size_initial": size * 1.001}
        tree.simulated_anneal_(**one_pass, **bound, seed=rng)
        while task.left > seconds * (1 - (step + 1) / TEMPERATURES):
            tree.simulated_anneal_(**one_pass, seed=rng)
        if not _is_too_wide(task, tree):
            _offer_tree(task, tree)
    _offer_tree(task, tree)
    _offer_tree(task, tree.subtree_reconfigure_(maxiter=100))


def cotengra_multi(task):
    """Its hyper-optimiser, led by its own count for many amplitudes.

    `HyperMultiOptimizer` itself fails in 0.8.3, on attributes that its trees do not have.
    """
    import cotengra
    from cotengra.scoring import FlopsObjective, MultiObjectiveUniform

    equation, fixed = _equation(task.whole_inputs), [chr(index) for index in task.outputs]

    class ForMany(FlopsObjective):
        def __call__(self, trial):
            super().__call__(trial)
            path = trial["tree"].get_ssa_path()
            tree = cotengra.ContractionTreeMulti(*equation, fixed, MultiObjectiveUniform(task.k))
            nodes = list(tree.gen_leaves())
            for a, b in path:
                nodes.append(tree.contract_nodes_pair(nodes[a], nodes[b]))
            macs = sum(map(tree.get_flops, nodes))
            task.offer(path, (), macs)
            return math.log2(macs)

    def search(inputs, output):
        inputs, _, sizes = _equation(inputs)
        cotengra.HyperOptimizer(
            methods=["kahypar", "greedy"],
            minimize=ForMany(),
            optlib="cmaes",
            max_time=task.left / (1 if output else 2),
            max_repeats=10**9,
            parallel=False,
            on_trial_error="raise",
        ).search(inputs, output, sizes)

    # Its trials know nothing of k, so they are made for one amplitude and then for all.
    search(task.inputs, ())
    search(task.whole_inputs, fixed)


def omeco_treesa(task):
    """Runs of up to a third of the time. Its seeds are fixed, so the tensors are shuffled."""
    import omeco

    sizes = {index: 2 for legs in task.inputs for index in legs}
    order, rng, passes = list(range(len(task.inputs))), random.Random(task.seed), 1
    while True:
        began = task.elapsed
        rng.shuffle(order)
        inputs = [task.inputs[tensor] for tensor in order]
        annealer = omeco.TreeSA(1, passes, score=omeco.ScoreFunction(sc_target=math.inf))
        tree, sliced = omeco.optimize_code(inputs, [], sizes, annealer), []
        if task.width:
            score = omeco.ScoreFunction(sc_target=task.width, sc_weight=SLICER_SIZE_WEIGHT)
            slicer = omeco.TreeSASlicer(1, -(-passes // 3), SLICER_BETAS, score=score)
            tree = omeco.slice_code(tree, inputs, sizes, slicer)
            sliced = tree.slicing()
        cost = tree.complexity(inputs, sizes)
        if cost.sc <= (task.width or math.inf):
            nested = tree.tree() if task.width else tree
            task.offer(_path_of(nested.to_dict(), order), sliced, 2**cost.tc)
        each = (task.elapsed - began) / passes
        if task.left < each / 2:
            break
        passes = max(1, round(min(task.left, task.seconds / TREESA_RUNS) / each))


def _path_of(root, order):
    path = []

    def number(node):
        if "tensor_index" in node:
            return order[node["tensor_index"]]
        path.append([number(child) for child in node["args"]])
        return len(order) + len(path) - 1

    number(root)
    return path


COTENGRA = ("cotengra", "cotengrust", "kahypar", "cmaes")
# Each with the packages that it needs.
CONTESTANTS = {
    "matnc": (matnc, ()),
    "cotengra-hyper": (cotengra_hyper, COTENGRA),
    "cotengra-annealing": (cotengra_annealing, COTENGRA),
    "cotengrust-greedy": (cotengrust_greedy, COTENGRA),
    "omeco-treesa": (omeco_treesa, ("omeco",)),
    "cotengra-multi": (cotengra_multi, COTENGRA),
}


def main():
    given = json.load(sys.stdin)
    os.sched_setaffinity(0, [given["core"]])
    sys.setrecursionlimit(10_000)
    search, packages = CONTESTANTS[given["contestant"]]
    for package in packages:
        importlib.import_module(package)
    if search is matnc:
        load_matnc()
    random.seed(given["seed"])
    signal.setitimer(signal.ITIMER_REAL, given["most_seconds"])  # ends even compiled code
    task = Task(given)
    search(task)
    say(seconds=task.elapsed)


if __name__ == "__main__":
    main()
