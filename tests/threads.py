from concurrent.futures import ThreadPoolExecutor


def in_new_thread(work, *arguments, **settings):
    """Such a thread has no working arrays left from earlier simulations."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments, **settings).result()
