"""The peers of the speed benchmark. Reads one JSON request a line, and answers each with one line.

Arrays travel as raw float32 files. A column-major matrix of Sunder's arrives here as its transpose, in C order.
Each task returns a function to time, which returns its results.
"""

import json
import os
import sys
import time

import numpy as np
import scipy
import sklearn
from scipy import ndimage, signal
from sklearn.decomposition import _nmf
from threadpoolctl import threadpool_info


def product(a, b, transposeA, transposeB):
    left, right = b.T if transposeB else b, a.T if transposeA else a
    out = left @ right
    return lambda: [np.matmul(left, right, out=out)]


def nmf(target, spectra, gains, iterations):
    """The body of scikit-learn's loop, without its input checks or its cost, and with Sunder's full step (gamma 1)."""

    def run():
        w, h = gains.copy(), spectra.copy()
        for _ in range(iterations):
            w = _nmf._multiplicative_update_w(target, w, h, 0, 0, 0, 1)[0]
            h = _nmf._multiplicative_update_h(target, w, h, 0, 0, 0, 1)
        return [h, w]

    return run


def nmf_of_recordings(iterations, components, **recordings):
    """As a user would call it. The spectrograms are made beforehand, and are not timed."""
    powers = [np.abs(signal.stft(x[0], nperseg=2048, noverlap=1536)[2].T) ** 2 for x in recordings.values()]
    targets = [np.ascontiguousarray(power / power.mean() + 1e-6, np.float32) for power in powers]
    settings = dict(init="random", solver="mu", beta_loss="itakura-saito", tol=0, random_state=0)
    return lambda: [
        _nmf.non_negative_factorization(target, n_components=components, max_iter=iterations, **settings)[1]
        for target in targets
    ]


def stft_and_inverse(samples, frameSamples, hopSamples):
    framing = dict(nperseg=frameSamples, noverlap=frameSamples - hopSamples)

    def run():
        spectrum = signal.stft(samples[0], **framing)[2]
        return [spectrum.real.T, spectrum.imag.T, signal.istft(spectrum, **framing)[1]]

    return run


def median(values, size):
    return lambda: [ndimage.median_filter(values[0], size)]


def blas_libraries():
    return [pool for pool in threadpool_info() if pool["user_api"] == "blas"]


def leave_fallback_kernels():
    """On a CPU newer than itself, OpenBLAS takes its oldest kernels, which are several times slower. It reads the name of
    others only as it loads, so the process starts again."""
    if "OPENBLAS_CORETYPE" in os.environ or all(pool.get("architecture") != "Prescott" for pool in blas_libraries()):
        return
    from numpy.core._multiarray_umath import __cpu_features__ as features

    for feature, core_type in (("AVX512_SKX", "SkylakeX"), ("AVX2", "Haswell")):
        if features[feature]:
            os.execve(sys.executable, [sys.executable, *sys.argv], {**os.environ, "OPENBLAS_CORETYPE": core_type})


def describe():
    blas = [f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')})" for pool in blas_libraries()]
    return f"NumPy {np.__version__}, SciPy {scipy.__version__}, scikit-learn {sklearn.__version__}, {', '.join(blas)}"


TASKS = {task.__name__: task for task in (product, nmf, nmf_of_recordings, stft_and_inverse, median)}


def serve(clock):
    print(json.dumps(describe()), flush=True)
    for line in sys.stdin:
        request, answer = json.loads(line), None
        if "task" in request:
            arrays = {name: np.fromfile(array["path"], np.float32).reshape(array["shape"])
                      for name, array in request["arrays"].items()}
            run = TASKS[request["task"]](**arrays, **request["settings"])
        elif "repeats" in request:
            start = clock()
            for _ in range(request["repeats"]):
                results = run()
            answer = (clock() - start) / request["repeats"]
        else:
            np.ascontiguousarray(results[request["result"]], np.float32).tofile(request["path"])
        print(json.dumps(answer), flush=True)


leave_fallback_kernels()
serve(time.process_time if "--cpu-time" in sys.argv else time.perf_counter)
