"""Spares the tests what would be repeated for each of a thousand small runs. No result changes.

Commands that a test starts as processes run without these.
"""

import pickle
from concurrent.futures import Executor, Future
from dataclasses import replace

from hydra._internal import config_loader_impl as loader
from hydra._internal.defaults_list import Overrides
from hydra.core.config_store import ConfigStore


def remember_shipped_configs():
    """Have Hydra merge each choice of ftrsim's own groups once. It applies the other overrides as
    ever, and does all its work if the user has configs of their own."""
    list_defaults = loader.create_defaults_list
    merge = loader.ConfigLoaderImpl._compose_config_from_defaults_list
    lists, merged = {}, {}

    def remembered_list(repo, config_name, overrides_list, **options):
        if any(source.scheme() == "file" for source in repo.get_sources()):
            return list_defaults(repo, config_name, overrides_list, **options)
        values = Overrides(repo, overrides_list).config_overrides
        groups = [each.input_line for each in overrides_list if each not in values]
        key = repr((config_name, groups, options))
        if key not in lists:
            lists[key] = list_defaults(repo, config_name, overrides_list, **options)
            merged[id(lists[key].defaults)] = None
        return replace(lists[key], config_overrides=values)

    def remembered_merge(self, defaults, repo):
        if id(defaults) not in merged:
            return merge(self, defaults, repo)
        merged[id(defaults)] = merged[id(defaults)] or pickle.dumps(merge(self, defaults, repo))
        return pickle.loads(merged[id(defaults)])

    ConfigStore.__deepcopy__ = lambda store, memo: store  # it hands out copies in any case
    loader.create_defaults_list = remembered_list
    loader.ConfigLoaderImpl._compose_config_from_defaults_list = remembered_merge


class InThisProcess(Executor):
    """Stands in for a study's worker processes, which take a second each to start."""

    def submit(self, work, *arguments):
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(work(*arguments))))
        return future

    def shutdown(self, wait, kill_workers):
        pass
