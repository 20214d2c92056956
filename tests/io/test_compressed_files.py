"""Compressed files read as plain ones do, unless they expand too far."""

import bz2
import gzip
import lzma
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from segy_bytes import write
from seismic_files import TRACES, WORDS
from test_model_files import MODEL
from test_record_files import check

from torchfwi import InputError, read_records
from torchfwi.io import compression
from torchfwi.io.models.reader import read_model_file
from torchfwi.training.checkpoint import load_checkpoint


def packed(path, kind):
    target = path.with_name(f"{path.name}.{kind}")
    if kind == "zip":
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(path, path.name)
    else:
        target.write_bytes({"gz": gzip, "bz2": bz2, "xz": lzma}[kind].compress(path.read_bytes()))
    path.unlink()
    return target


@pytest.mark.parametrize("kind", ["gz", "bz2", "xz", "zip"])
def test_records_and_models_are_unpacked_and_a_cut_one_is_refused(tmp_path, kind):
    path = packed(write(tmp_path / "a.sgy", TRACES, WORDS), kind)
    check(read_records(tmp_path))
    np.savetxt(tmp_path / "m.txt", MODEL)
    assert np.allclose(read_model_file(packed(tmp_path / "m.txt", kind)).velocity, MODEL)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=rf"a\.sgy\.{kind} is compressed, and damaged"):
        read_records(path)


def test_an_error_names_the_users_file(tmp_path):
    (tmp_path / "a.sgy").write_bytes(b"no seismic")
    with pytest.raises(InputError, match=rf"^{tmp_path}/a\.sgy\.gz is not a whole"):
        read_records(packed(tmp_path / "a.sgy", "gz"))


def peak_while_refusing(read, path, cause):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_terabyte_of_zeros_is_given_up_at_the_limit(tmp_path):
    (path := tmp_path / "a.sgy.bz2").write_bytes(bz2.compress(bytes(2**25)) * 2**15)
    assert peak_while_refusing(read_records, path, "past the limit of 256 MB") < 2**24


def test_no_container_expands_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "FREE_BYTES", 2**20)
    zeros = np.zeros((4000, 4000), "f4")
    np.savez_compressed(tmp_path / "a.npz", v=zeros)
    savemat(tmp_path / "a.mat", {"model": {"v": zeros}}, do_compression=True)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("v", data=zeros, compression="gzip", chunks=(1000, 1000))
    with h5py.File(tmp_path / "chunk.h5", "w") as file:
        file.create_dataset("v", (9, 9), "f4", maxshape=(None, None), chunks=zeros.shape)
    for path in tmp_path.iterdir():
        assert peak_while_refusing(read_model_file, path, "expands past") < 0.6 * zeros.nbytes
    assert peak_while_refusing(load_checkpoint, tmp_path / "a.npz", "expands past") < 2**20


@pytest.mark.parametrize(
    "binary",
    [
        {3269: ("I", 2**32 - 1)},
        {3513: ("Q", 2**63)},
        {3521: ("Q", 2**64 - 1)},
        {3529: ("i", 2**30)},
    ],
)
def test_a_header_that_claims_an_absurd_size_is_refused(tmp_path, binary):
    path = write(tmp_path / "a.sgy", TRACES, WORDS, revision=2, binary=binary)
    path.write_bytes(path.read_bytes()[: None if 3513 in binary else -4])
    assert peak_while_refusing(read_records, path, "headers are wrong") < 2**20
