package upt

// For any procedure.
var (
	notUnderstood = announce(1, "not-understood", "That entry is not valid.", "Cette saisie n'est pas valable.")
	nothingHeard  = announce(2, "nothing-heard", "Nothing was keyed.", "Vous n'avez rien saisi.")
	notRecognised = announce(3, "not-recognised", "Those details are not recognised.", "Ces informations ne sont pas reconnues.")
	tooManyTries  = announce(4, "too-many-attempts", "There have been too many attempts. Goodbye.", "Il y a eu trop de tentatives. Au revoir.")
	unavailable   = announce(5, "unavailable", "The service is not available now. Please try later.", "Le service est indisponible. Veuillez réessayer plus tard.")
	goodbye       = announce(6, "goodbye", "Thank you. Goodbye.", "Merci. Au revoir.")
	lockedOut     = announce(7, "locked", "Your access is locked. Please contact your provider.", "Votre accès est bloqué. Veuillez contacter votre fournisseur.")
	notSubscribed = announce(8, "not-subscribed", "That is not part of your service.", "Cela ne fait pas partie de votre service.")
	suspended     = announce(9, "suspended", "Your service is suspended. Please contact your provider.", "Votre service est suspendu. Veuillez contacter votre fournisseur.")
)
