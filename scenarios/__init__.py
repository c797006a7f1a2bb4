"""The world: readers of users' files, named cases, profiles and events."""
