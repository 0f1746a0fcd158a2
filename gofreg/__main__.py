from gofreg.cli import main

main(prog_name="gofreg")
