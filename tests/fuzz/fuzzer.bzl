"""Defines a fuzz target and the test that replays its corpus."""

load("//third_party:defs.bzl", "unitheap_binary", "unitheap_library")
load("@rules_cc//cc:defs.bzl", "cc_test")

def unitheap_fuzzer(name, deps):
    """NAME_fuzzer, for --config=fuzz, and NAME_test, from NAME_fuzzer.cc.

    corpus/NAME holds the seeds and the inputs that once broke the target.
    NAME_test replays them with any compiler.
    """
    unitheap_library(
        name = name + "_target",
        testonly = True,
        srcs = [name + "_fuzzer.cc"],
        deps = deps,
        alwayslink = True,
    )
    unitheap_binary(
        name = name + "_fuzzer",
        testonly = True,
        linkopts = ["-fsanitize=fuzzer"],
        tags = ["manual"],
        deps = [name + "_target"],
    )
    cc_test(
        name = name + "_test",
        size = "small",
        args = ["%s/corpus/%s" % (native.package_name(), name)],
        data = native.glob(["corpus/%s/*" % name]),
        linkstatic = True,
        deps = [name + "_target", "//tests/fuzz:replay_corpus"],
    )
