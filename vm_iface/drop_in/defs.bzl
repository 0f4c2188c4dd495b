"""Links a shared library that needs only the C library."""

load("@bazel_tools//tools/cpp:toolchain_utils.bzl", "find_cpp_toolchain")

# The forms of new and delete that own_new.cc defines.
_OWN_NEW = [
    "_ZdaPv",
    "_ZdaPvm",
    "_ZdlPv",
    "_ZdlPvRKSt9nothrow_t",
    "_ZdlPvSt11align_val_t",
    "_ZdlPvSt11align_val_tRKSt9nothrow_t",
    "_ZdlPvm",
    "_ZdlPvmSt11align_val_t",
    "_Znam",
    "_Znwm",
    "_ZnwmRKSt9nothrow_t",
    "_ZnwmSt11align_val_t",
    "_ZnwmSt11align_val_tRKSt9nothrow_t",
]

DROP_IN_COPTS = [
    "-fno-plt",
    "-fomit-frame-pointer",
    # A program may replace the names that a drop-in exports.
    "-fsemantic-interposition",
    "-fvisibility-inlines-hidden",
]

def _self_contained_library_impl(ctx):
    libraries = ctx.attr.libraries + [ctx.attr._watched]
    exports = ctx.files.exports + ctx.files._watched_exports
    whole, needed = [], []
    inputs = [library[CcInfo].linking_context.linker_inputs for library in libraries]
    for input in depset(transitive = inputs).to_list():
        for library in input.libraries:
            objects = library.pic_objects or library.objects
            (whole if library.alwayslink else needed).extend(objects)
    output = ctx.actions.declare_file(ctx.label.name)
    toolchain = find_cpp_toolchain(ctx)
    arguments = ctx.actions.args()
    arguments.add(ctx.file._abseil)
    arguments.add_all([toolchain.compiler_executable, output])
    arguments.add_all(needed + exports)
    arguments.add("--")
    arguments.add_all(whole)
    arguments.add_all(_OWN_NEW, format_each = "-Wl,--wrap=%s")
    arguments.add_all(ctx.attr.linkopts)
    arguments.add_all(ctx.fragments.cpp.linkopts)
    ctx.actions.run(
        executable = ctx.file._linker,
        arguments = [arguments],
        inputs = depset(whole + needed + exports, transitive = [toolchain.all_files]),
        outputs = [output],
        tools = [ctx.file._abseil],
        use_default_shell_env = True,
    )
    return DefaultInfo(files = depset([output]), runfiles = ctx.runfiles([output]))

self_contained_library = rule(
    doc = "`libraries`, with the parts of Abseil and of the C++ library that they use.",
    implementation = _self_contained_library_impl,
    attrs = {
        "exports": attr.label_list(allow_files = [".exports"], doc = "Patterns of names."),
        "libraries": attr.label_list(providers = [CcInfo]),
        "linkopts": attr.string_list(),
        "_abseil": attr.label(default = "//third_party:abseil_archive", allow_single_file = True),
        "_cc_toolchain": attr.label(default = "@bazel_tools//tools/cpp:current_cc_toolchain"),
        "_linker": attr.label(default = ":link", allow_single_file = True),
        "_watched": attr.label(default = ":watched"),
        "_watched_exports": attr.label(default = ":watched.exports", allow_files = True),
    },
    fragments = ["cpp"],
    toolchains = ["@bazel_tools//tools/cpp:toolchain_type"],
)
