def publish(folder, summary, with_report):
    folder.commit(summary)
