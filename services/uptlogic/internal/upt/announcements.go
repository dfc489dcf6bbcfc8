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

// Access, identification and authentication.
var (
	welcome       = announce(10, "welcome", "Welcome to your personal number service.", "Bienvenue dans votre service de numéro personnel.")
	enterIdentity = announce(11, "enter-identity", "Key your personal number, then hash.", "Composez votre numéro personnel, puis dièse.")
	enterPIN      = announce(12, "enter-pin",
		"Key your PIN, or 1 for the card in this phone, or 2 for a keypad card. Then hash.",
		"Composez votre code secret, ou 1 pour la carte de ce téléphone, ou 2 pour une carte à clavier. Puis dièse.")
	cardNeeded  = announce(13, "card-needed", "You must use your card.", "Vous devez utiliser votre carte.")
	cardSilent  = announce(14, "card-silent", "No card can be reached in this phone.", "Aucune carte n'est accessible dans ce téléphone.")
	enterAnswer = announce(15, "enter-card-answer",
		"Key {1} on your card. Then key its answer here, then hash.", "Tapez {1} sur votre carte. Composez ensuite sa réponse ici, puis dièse.")
	enterUnblockingPIN = announce(16, "enter-unblocking-pin",
		"Your access is locked. Key your unblocking PIN, then hash.", "Votre accès est bloqué. Composez votre code de déblocage, puis dièse.")
	unblocked     = announce(17, "unblocked", "Your access is unlocked.", "Votre accès est débloqué.")
	enterLineCall = announce(18, "enter-line-call",
		"This phone is registered for outgoing calls. Key the number to call, or star for the service. Then hash.",
		"Ce téléphone est enregistré pour les appels sortants. Composez le numéro à appeler, ou étoile pour le service. Puis dièse.")
	lineNotRegistered = announce(19, "line-not-registered",
		"Nobody is registered for outgoing calls at this phone.", "Personne n'est enregistré pour les appels sortants sur ce téléphone.")
)

// The menu.
var (
	mainMenu = announce(20, "menu",
		"To register for incoming calls key 11, outgoing 12, all 13, linked 14. To deregister, 21 to 24. To call, 3. To pick up a call, 4. "+
			"To hear your profile, 51. To change it, 52. To change a PIN, 53. For your group, 54. For help, 0. To end, 9. Then hash.",
		"Pour vous enregistrer pour les appels entrants, tapez 11, sortants 12, tous 13, liés 14. Pour annuler, 21 à 24. Pour appeler, 3. Pour intercepter un appel, 4. "+
			"Pour écouter votre profil, 51. Pour le modifier, 52. Pour changer de code, 53. Pour votre groupe, 54. Pour l'aide, 0. Pour terminer, 9. Puis dièse.")
	cancelled  = announce(21, "cancelled", "Your request is cancelled.", "Votre demande est annulée.")
	pleaseWait = announce(22, "please-wait", "Your request is in hand. Please wait.", "Votre demande est en cours de traitement. Veuillez patienter.")
	notDone    = announce(23, "not-done", "Your request cannot be carried out.", "Votre demande ne peut pas être traitée.")
	help       = announce(24, "help",
		"Register at a phone to take or make your calls there. Key 1 for yes and 2 for no, end numbers with hash, and key star to cancel.",
		"Enregistrez-vous sur un téléphone pour y recevoir ou passer vos appels. Tapez 1 pour oui et 2 pour non, terminez les numéros par dièse, et tapez étoile pour annuler.")
	unconfirmed = announce(26, "unconfirmed", "We cannot confirm your request. It was carried out in full or not at all. Please call later to check.",
		"Nous ne pouvons pas confirmer votre demande. Elle a été exécutée en entier ou pas du tout. Veuillez rappeler plus tard pour vérifier.")
	toAssistance = announce(25, "to-assistance", "You are being put through to assistance.", "Nous vous mettons en relation avec l'assistance.")
)

// Registration.
var (
	registerHere = announce(30, "register-here",
		"You are at {1}. Key 1 to register here, 2 for another phone, or star to cancel.",
		"Vous êtes au {1}. Tapez 1 pour vous y enregistrer, 2 pour un autre téléphone, ou étoile pour annuler.")
	enterTerminal = announce(31, "enter-terminal", "Key the number of the phone, then hash.", "Composez le numéro du téléphone, puis dièse.")
	registerThere = announce(32, "register-there",
		"Key 1 to register at {1}, 2 to try again, or star to cancel.", "Tapez 1 pour vous enregistrer au {1}, 2 pour recommencer, ou étoile pour annuler.")
	anotherTerminal = announce(33, "another-terminal", "Key 1 to add another phone, or 2 to go on.", "Tapez 1 pour ajouter un téléphone, ou 2 pour continuer.")
	keepOthers      = announce(34, "keep-others",
		"Key 1 to stay registered at your other phones too, or 2 to end that.", "Tapez 1 pour rester enregistré sur vos autres téléphones, ou 2 pour y mettre fin.")
	enterLimits = announce(35, "enter-limits",
		"Key 0 for your usual limits. Or key star, a code, star and a value: 1 for minutes, 2 for a time, 3 for a date, 4 for calls, 5 for minutes before it starts. Then hash.",
		"Tapez 0 pour vos limites habituelles. Ou tapez étoile, un code, étoile et une valeur : 1 pour des minutes, 2 pour une heure, 3 pour une date, 4 pour des appels, 5 pour des minutes avant le début. Puis dièse.")
	limitDelay    = announce(36, "limit-delay", "Starting in {1} minutes.", "Début dans {1} minutes.")
	limitMinutes  = announce(37, "limit-minutes", "For {1} minutes.", "Pendant {1} minutes.")
	limitUntil    = announce(38, "limit-until", "Until {1} on {2}.", "Jusqu'à {1} le {2}.")
	limitCalls    = announce(39, "limit-calls", "For {1} calls.", "Pour {1} appels.")
	confirmLimits = announce(40, "confirm-limits", "Key 1 to confirm, 2 to try again, or star to cancel.", "Tapez 1 pour confirmer, 2 pour recommencer, ou étoile pour annuler.")
	registeredAt  = announce(41, "registered", "You are registered at {1}.", "Vous êtes enregistré au {1}.")
	useAccessCode = announce(42, "use-access-code",
		"At {1}, dial the access code before each call, or the line's owner pays for it.",
		"Au {1}, composez le code d'accès avant chaque appel, sinon il est facturé au titulaire de la ligne.")
	numberBarred   = announce(43, "number-not-allowed", "That number is not allowed.", "Ce numéro n'est pas autorisé.")
	lineIsExempt   = announce(44, "line-exempt", "The owner of that line does not allow this.", "Le titulaire de cette ligne ne le permet pas.")
	overLimit      = announce(45, "over-limit", "That is more than your service allows.", "Cela dépasse ce que permet votre service.")
	linkedInTheWay = announce(46, "linked", "You have a linked registration. End that first.", "Vous avez un enregistrement lié. Annulez-le d'abord.")
)

// Deregistration.
var (
	deregisterHere = announce(50, "deregister-here",
		"You are at {1}. Key 1 to end your registration here, 2 for another phone, or star to cancel.",
		"Vous êtes au {1}. Tapez 1 pour y annuler votre enregistrement, 2 pour un autre téléphone, ou étoile pour abandonner.")
	enterTerminalOrAll = announce(51, "enter-terminal-or-all",
		"Key the number of the phone, or 0 for all phones. Then hash.", "Composez le numéro du téléphone, ou 0 pour tous les téléphones. Puis dièse.")
	deregisterThere = announce(52, "deregister-there",
		"Key 1 to end your registration at {1}, 2 to try again, or star to cancel.",
		"Tapez 1 pour annuler votre enregistrement au {1}, 2 pour recommencer, ou étoile pour abandonner.")
	deregisterAll = announce(53, "deregister-everywhere",
		"Key 1 to end your registration at all phones, 2 to try again, or star to cancel.",
		"Tapez 1 pour annuler votre enregistrement sur tous les téléphones, 2 pour recommencer, ou étoile pour abandonner.")
	deregistered  = announce(54, "deregistered", "The registration has ended.", "L'enregistrement est annulé.")
	notRegistered = announce(55, "not-registered", "There is no such registration.", "Cet enregistrement n'existe pas.")
)

// Reading a profile.
var (
	readMenu = announce(60, "read-menu",
		"Key 1 for registrations, 2 for forwarding, 3 for credit and barring, or 4 for features.",
		"Tapez 1 pour les enregistrements, 2 pour les renvois, 3 pour le crédit et les restrictions, ou 4 pour les options.")
	heardIncoming     = announce(61, "profile-incoming", "Registered for incoming calls at {1}.", "Enregistrement pour les appels entrants au {1}.")
	heardOutgoing     = announce(62, "profile-outgoing", "Registered for outgoing calls at {1}.", "Enregistrement pour les appels sortants au {1}.")
	heardAllCalls     = announce(63, "profile-all-calls", "Registered for all calls at {1}.", "Enregistrement pour tous les appels au {1}.")
	heardLinked       = announce(64, "profile-linked", "Linked registration at {1}.", "Enregistrement lié au {1}.")
	heardStart        = announce(65, "profile-start", "From {1} on {2}.", "À partir de {1} le {2}.")
	heardDefault      = announce(66, "profile-default", "The default phone is {1}.", "Le téléphone par défaut est le {1}.")
	heardNothing      = announce(67, "profile-nothing", "Nothing is set.", "Rien n'est défini.")
	heardAlways       = announce(68, "profile-forward-always", "All calls are forwarded to {1}.", "Tous les appels sont renvoyés au {1}.")
	heardBusy         = announce(69, "profile-forward-busy", "When busy, calls go to {1}.", "Sur occupation, les appels vont au {1}.")
	heardNoAnswer     = announce(70, "profile-forward-no-answer", "Without an answer, calls go to {1}.", "Sur non-réponse, les appels vont au {1}.")
	heardUnreachable  = announce(71, "profile-forward-unreachable", "When unreachable, calls go to {1}.", "Si le téléphone est injoignable, les appels vont au {1}.")
	heardCredit       = announce(72, "profile-credit", "{1} units of credit are left.", "Il reste {1} unités de crédit.")
	heardBarredIn     = announce(73, "profile-barred-incoming", "Incoming calls are barred.", "Les appels entrants sont interdits.")
	heardBarredOut    = announce(74, "profile-barred-outgoing", "Outgoing calls are barred.", "Les appels sortants sont interdits.")
	heardBarredAbroad = announce(75, "profile-barred-international", "International calls are barred.", "Les appels internationaux sont interdits.")
	heardBarredSome   = announce(76, "profile-barred-numbers", "Some numbers are barred.", "Certains numéros sont interdits.")
	heardForwarding   = announce(77, "profile-forwarding-on", "Forwarding is on.", "Le renvoi est activé.")
	heardPickup       = announce(78, "profile-pickup-on", "Call pickup is on.", "L'interception d'appel est activée.")
	heardSecureAnswer = announce(79, "profile-secure-answer-on", "Secure answer is on.", "La réponse sécurisée est activée.")
	heardRecipient    = announce(80, "profile-recipient-on", "Phones show whom a call is for.", "Les téléphones affichent le destinataire de l'appel.")
	heardIndications  = announce(81, "profile-indications-on", "Indications of personal calls are on.", "Les indications d'appel personnel sont activées.")
	heardSimultaneous = announce(82, "profile-simultaneous", "Several phones ring at once.", "Plusieurs téléphones sonnent en même temps.")
)

// Changing a profile.
var (
	changeMenu = announce(90, "change-menu",
		"Key 1 for the default phone, 2 for forwarding, 3 for ringing, 4 for the language, or 5 for features.",
		"Tapez 1 pour le téléphone par défaut, 2 pour les renvois, 3 pour la sonnerie, 4 pour la langue, ou 5 pour les options.")
	enterNumberOrNone = announce(91, "enter-number-or-none", "Key the number, or 0 for none. Then hash.", "Composez le numéro, ou 0 pour aucun. Puis dièse.")
	confirmNumber     = announce(92, "confirm-number",
		"You have keyed {1}. Key 1 to confirm, 2 to try again, or star to cancel.", "Vous avez composé le {1}. Tapez 1 pour confirmer, 2 pour recommencer, ou étoile pour annuler.")
	chooseForwarding = announce(93, "choose-forwarding",
		"Key 1 to forward all calls, 2 when busy, 3 without an answer, or 4 when unreachable.",
		"Tapez 1 pour renvoyer tous les appels, 2 sur occupation, 3 sur non-réponse, ou 4 si le téléphone est injoignable.")
	chooseRinging = announce(94, "choose-ringing",
		"Key 1 for phones to ring in turn, or 2 at once.", "Tapez 1 pour que les téléphones sonnent tour à tour, ou 2 en même temps.")
	chooseLanguage = announce(95, "choose-language", "For English, key 1. Pour le français, tapez 2.", "For English, key 1. Pour le français, tapez 2.")
	chooseFeature  = announce(96, "choose-feature",
		"Key 1 for forwarding, 2 for call pickup, 3 for secure answer, 4 for showing whom a call is for, or 5 for indications.",
		"Tapez 1 pour le renvoi, 2 pour l'interception, 3 pour la réponse sécurisée, 4 pour l'affichage du destinataire, ou 5 pour les indications.")
	onOrOff        = announce(97, "on-or-off", "Key 1 for on, or 2 for off.", "Tapez 1 pour activer, ou 2 pour désactiver.")
	profileChanged = announce(98, "profile-changed", "The profile is changed.", "Le profil est modifié.")
)

// Changing a PIN.
var (
	choosePIN = announce(100, "choose-pin",
		"Key 1 for your PIN, 2 for that of secure answer, or 3 for that of call pickup.",
		"Tapez 1 pour votre code secret, 2 pour celui de la réponse sécurisée, ou 3 pour celui de l'interception.")
	enterNewPIN  = announce(101, "enter-new-pin", "Key a new PIN of 4 to 12 digits, then hash.", "Composez un nouveau code de 4 à 12 chiffres, puis dièse.")
	repeatNewPIN = announce(102, "repeat-new-pin", "Key the new PIN again, then hash.", "Composez à nouveau ce code, puis dièse.")
	pinsDiffer   = announce(103, "pins-differ", "The two entries differ.", "Les deux saisies sont différentes.")
	pinChanged   = announce(104, "pin-changed", "Your PIN is changed.", "Votre code est modifié.")
)

// Groups of profiles.
var (
	enterMember = announce(110, "enter-member", "Key the member's personal number, then hash.", "Composez le numéro personnel du membre, puis dièse.")
	memberMenu  = announce(111, "member-menu",
		"For {1}, key 1 to hear the profile, 2 to change it, or 3 to end all registrations.",
		"Pour le {1}, tapez 1 pour écouter le profil, 2 pour le modifier, ou 3 pour annuler tous les enregistrements.")
)

// A line's owner.
var (
	ownerMenu = announce(120, "owner-menu",
		"People registered on this line: {1}. Key 1 to clear the line, 2 to clear it and allow no more, or star to leave it.",
		"Personnes enregistrées sur cette ligne : {1}. Tapez 1 pour libérer la ligne, 2 pour la libérer et ne plus l'autoriser, ou étoile pour ne rien changer.")
	lineCleared = announce(121, "line-cleared", "Nobody is registered on this line now.", "Plus personne n'est enregistré sur cette ligne.")
	ownerExempt = announce(122, "owner-exempt",
		"Nobody can register on this line. Only your provider can change that.", "Personne ne peut s'enregistrer sur cette ligne. Seul votre fournisseur peut modifier cela.")
	lineUnknown = announce(123, "line-unknown", "The number of this line is not known.", "Le numéro de cette ligne n'est pas connu.")
)
