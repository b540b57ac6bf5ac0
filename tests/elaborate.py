"""Elaborates the files of a file list with pyslang, and fails on any error."""

import sys

import pyslang


def main(file_list: str) -> int:
    driver = pyslang.driver.Driver()
    driver.addStandardArgs()
    is_sound = (
        driver.parseCommandLine(f"slang -Wnone -f {file_list}")
        and driver.processOptions()
        and driver.parseAllSources()
        and driver.runFullCompilation()
    )
    return 0 if is_sound else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
