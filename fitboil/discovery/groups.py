from fitboil.discovery.candidates import AS_NUMBER as AS_NUMBER  # moved
