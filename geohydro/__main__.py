from geohydro.cli import main

main()
