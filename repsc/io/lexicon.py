"""What people call their columns, in the languages we have words for. Case and accents do not matter.

The sets hold whole words. In `TOPICS` and `LANGUAGES` an underscore stands for a space, a star for the rest of a word
and a plus for an ending of up to three letters.
"""
# ruff: noqa: RUF001

import unicodedata
from typing import Literal


def fold(text: str) -> str:
    """Without case or accents."""
    decomposed = unicodedata.normalize("NFKD", text).casefold()
    return "".join(char for char in decomposed if not unicodedata.combining(char))


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(text).split())


# The columns of tables of edges and of groups.
SOURCE = _words(
    "source src from origin orig sender caller follower quelle von ursprung absender origine de depuis origen desde "
    "fuente origem fonte sorgente da bron van källa från kilde fra źródło zrodlo od zdroj lähde forrás kaynak "
    "источник откуда от из 源 起点 来源 始点 送信元 출발"
)
TARGET = _words(
    "target tgt trg dst dest destination to sink receiver recipient callee followee followed ziel nach zu an empfänger "
    "cible vers à destino hasta hacia objetivo para alvo destinazione doel naar mål till til cel do cíl kohde hedef "
    "цель куда до в приёмник назначение 目标 目標 终点 終点 宛先 도착"
)
OTHER_PAIRS = [
    _words(pair)
    for pair in (
        *("start end", "start ende", "head tail", "parent child", "left right", "ego alter", "first second", "in out"),
        *("row col", "row column", "citing cited", "exporter importer", "client server", "u v", "i j", "s t"),
    )
]
WEIGHT = _words("weight weights gewicht poids peso vikt vægt vekt waga váha paino súly вес 权重 權重 重み 가중치")
AMOUNT = _words(
    "w wt wgt value val count counts n freq frequency strength score similarity sim affinity amount traffic volume "
    "bytes calls messages flow intensity capacity rating interactions wert anzahl stärke menge valeur nombre valor "
    "cantidad valore waarde aantal значение количество"
)
NOT_AN_END = _words(
    "time timestamp ts date datetime year month day week layer type kind relation interaction directed color colour "
    "distance dist length cost latency key port book chapter season round step sign version rank since "
    "zeit datum jahr typ année fecha año tipo"
)
NODE = _words("node nodes vertex vertices knoten noeud nœud sommet nodo nó vertice knoop узел вершина 节点 ノード 노드")
ID = _words("id ids identifier uid")
NAME = _words("name names label nom nombre nome naam namn navn имя 名称 名前 이름")
PERSON = _words("person student pupil employee member")
HELD = _words("job task service account partner")
PLACED = _words("pod container")
_ACTORS = _words("process proc user item entity actor gene protein author character word page prozess")
MEMBER = PERSON | HELD | PLACED | _ACTORS | _words("friend neighbor neighbour peer mitglied personne")
GROUP = _words("group groups grp gruppe groupe grupo gruppo groep grupp grupa группа 组 分组 グループ 그룹")
_CATEGORY = _words(
    "class category team gender sex race country region department dept role rack zone klasse geschlecht land "
    "abteilung classe genre sexe pays équipe clase género sexo país equipo"
)
ATTRIBUTE = _CATEGORY | _words("city community cluster club attribute set device resource file host machine school")
TRAIT = _CATEGORY | _words("ethnicity nationality language age job occupation tier")
NOTE = _words("note notes comment comments remark remarks description memo kommentar bemerkung notiz commentaire nota")
INDEX = _words("index idx row no nr unnamed")
TOTAL = _words("total totals sum subtotal summe gesamt gesamtergebnis somme totale totaal итого всего 合计 合計")
HEADING = TOTAL | _words(
    "average averages mean durchschnitt mittelwert moyenne promedio gemiddelde boys girls year grand general "
    "mr mrs ms miss frau herr mme sra"
)
ADDRESS = _words("ip address addr host code key index idx")

# The parts of a person's name. Spelled without spaces, so that "First name", first_name and FirstName are one.
FIRST_NAME = _words(
    "first firstname firstnames fname forename forenames given givenname givennames christianname vorname prénom "
    "nombre nombres primeironome primernombre voornaam voornamen roepnaam "
    "förnamn fornavn etunimi imię jméno keresztnév имя 名 이름"
)
LAST_NAME = _words(
    "last lastname lname surname family familyname nachname familienname zuname nomdefamille apellido apellidos "
    "cognome sobrenome apelido achternaam efternamn etternavn efternavn sukunimi nazwisko příjmení vezetéknév "
    "фамилия 姓 성 primerapellido apellido1 1erapellido apellidopaterno"
)
MIDDLE_NAME = _words(
    "middle middlename middlenames middleinitial secondname zweitername zweitervorname deuxièmeprénom segundonombre "
    "secondonome nomedomeio mellannamn mellomnavn mellemnavn drugieimię отчество"
)
NAME_PARTICLE = _words("tussenvoegsel tussenvoegsels tussenv tv voorvoegsel voorvoegsels infix namenszusatz particule")
SECOND_LAST_NAME = _words("segundoapellido apellido2 2oapellido apellidomaterno secondsurname secondlastname suffix")
# Beside a last name such a column holds the first, and beside a first name the last.
EITHER_NAME = _words("name nom nome naam namn navn")
NAME_FILLERS = _words("what is your s legal preferred student pupil child participant employee member")

Topic = Literal[
    "relative", "contact", "id", "gender", "measure", "remark", "name", "another", "category", "team", "section"
]

# What a roster's title is about. Scripts without spaces need a star on both sides.
TOPICS: dict[Topic, str] = {
    "relative": "twin* sibling* brother* sister* zwilling* geschwister* jumeau* jumelle* gemel* herman* tweeling*",
    "contact": "address* street postcode postal zip *mail *phone mobile tel contact timestamp birth* dob born "
    "*adres* anschrift straße plz telefon* handy* geburt* zeitstempel courriel portable naissance horodat* dirección "
    "domicilio correo teléfono nacimiento marca_temporal endereço nascimento indirizzo nascita geboorte* адрес "
    "телефон *住所*",
    "id": "id ids uid upn uln no nr n num number *nummer numéro número matri* code username login номер *番号*",
    "gender": "gender sex geschlecht sexe genre género sexo sesso genere geslacht kön kjønn køn sukupuoli płeć "
    "pohlaví пол 性別 性别 성별",
    "measure": "score* mark marks points result* average mean gpa age level rating rank* test exam attainment "
    "ability skill* note noten *punkte *schnitt alter leistung* moyenne niveau nota media edad nivel voto cijfer* "
    "leeftijd балл*",
    "remark": "notes comment* remark* anything_else description memo *bemerkung* kommentar* notiz* remarque* "
    "observa* comentari* osservazion* opmerking* uwagi примечани* *備考* *备注*",
    "name": "name* fullname pupil* student* child children learner* participant* person people employee* member* "
    "player* attendee* schüler* kind teilnehmer* nom prénom vorname élève* étudiant* enfant nombre alumn* "
    "estudiante* nome alun* studente naam leerling* namn navn elev* nimi oppilas imię uczeń jméno имя фио ученик* "
    "*名前* 氏名 姓名 이름",
    "another": "parent* guardian* carer* mother* father* teacher* tutor* school* eltern* lehrer* padre* madre*",
    "category": "class form group set house team section school *klasse *gruppe classe groupe équipe clase grupo "
    "equipo turma klas groep",
    "team": "team group section room table *gruppe groupe équipe grupo equipo",
    "section": "section+ sektion sección seção sezione",
}

# What a word says about whom to put together and whom to keep apart.
Meaning = Literal[
    "apart",  # says alone that two are to be kept apart
    "negation",
    "doubt",  # spoils a title, even among words that are not known
    "together",
    "must",
    "friend",  # a person who is wanted
    "preference",
    "with",
    "place",  # what people are put into
    "filler",  # changes nothing
]

# The words for preferences never have a star, since a longer word can mean the opposite: friendless, Wunschgegner.
LANGUAGES: dict[str, dict[Meaning, str]] = {
    "English": {
        "apart": "apart separat* seperat* avoid* away conflict* clash* dislike* enem* rival+ foe+ incompatib* exclu* "
        "split split_from split_up keep_from kept_from without veto* blacklist* black_list blocklist* blocked anti "
        "unwanted no_go not_with rather_not prefer_not not_want not_like not_work not_to_work not_be_with "
        "not_to_be_with not_be_placed not_be_in not_get_along not_get_on not_pair not_place not_put "
        "not_group not_mix not_match not_sit",
        "negation": "not no non never cannot dont cant can_t don_t doesn_t won_t shouldn_t mustn_t wouldn_t",
        "doubt": "least less worst bad badly poor* difficult* trouble* problem* hard hardest negativ* ex former* "
        "previous* past old last different distract* bull* number_of how_many no_of except mind",
        "together": "together keep_with kept_with keep_them_with stay_with pair_with paired_with same_class same_team",
        "must": "must has_to have_to needs_to always required",
        "friend": "friend friends friendship+ buddy buddies partner+ mate+ teammate+ classmate+ groupmate+ pal pals",
        "preference": "choice+ choose chose chosen pick+ wish+ want+ like likes liked love prefer prefers "
        "preferred preference+ request+ desired favo+ favorite+ favourite+ happy enjoy nominate+ nomination+ well_with",
        "with": "with who whom whose",
        "place": "class+ team+ group+ table+ room+ cabin+ project+ form section+",
        "filler": "a an the of to in on at as for from and or by is are be being been do does would d will ll can "
        "could should may might if any anyone anybody someone somebody one ones two three four five six first second "
        "third fourth fifth st nd rd th i me my you your yours s he she his her they them their we our us this that "
        "these those there here it what which please name names named full surname list write enter type give select "
        "provide indicate tell up down below most more best good close really very especially particular+ specific+ "
        "other others another additional further next new year term semester course work works working sit sits share "
        "play learn study live go get along have has keep kept stay put place placed placement grouped assigned "
        "person persons people pupil+ student+ child children kid+ peer+ member+ colleague+ id ids number numbers nr "
        "num email+ e mail address+ username+ optional possible required_field order rank+ top max maximum each only "
        "comma+ comma_separated separated_by separate_by separate_names separate_with separate_them_with semicolon+ "
        "at_least no_more_than not_more_than not_name_more_than not_yourself not_guaranteed no_guarantee last_name+ "
        "no_particular_order if_not if_none leave blank empty column positive b c q so yes ideal+ potential future "
        "ideally also about able feel comfortable hope join collaborate",
    },
    "German": {
        "apart": "*trenn* auseinander ohne konflikt* streit* feind* gegner* meiden vermeid* ausschl* unverträglich* "
        "unerwünscht* nichtwunsch* antiwunsch* negativwunsch* nicht_mit nicht_zusammen lieber_nicht auf_keinen_fall",
        "negation": "nicht kein+ keinesfalls nie niemals",
        "doubt": "ungern* wenigsten weniger schlecht* schwierig* anzahl ehemalig* bisherig*",
        "together": "zusammen gemeinsam",
        "must": "muss müssen unbedingt zwingend",
        "friend": "freund+ freundinnen freundschaft+ partnerin+ wunschpartner+ wunschkind+ wunschfreund+ mitschüler+ "
        "wunschmitschüler+ freundeswunsch freundeswünsche freundschaftswunsch partnerwunsch teampartner+",
        "preference": "wunsch wünsche+ erstwunsch zweitwunsch drittwunsch wahl erstwahl zweitwahl möchte+ will willst "
        "gern+ liebsten gewünscht+ bevorzugt+",
        "with": "mit wem wen wer",
        "place": "klasse+ gruppe+ zimmer tisch",
        "filler": "der die das den dem des ein+ in im zu von und oder ich du dein+ mein+ er sie soll+ sein kommen "
        "gehen arbeiten zusammenarbeiten sitzen bleiben würde+ am bitte nenne namen kind+ schüler+ welche+ gleiche+ "
        "selbe+ neue+ erste+ zweite+ dritte+ beste+ zwei drei bis",
    },
    "French": {
        "apart": "sépar* évit* sans conflit* éloign* écart* ennemi* mésentente* pas_avec pas_ensemble ne_pas_mettre",
        "negation": "pas jamais aucun+",
        "doubt": "moins pire mauvais* ancien* nombre_d nombre_de",
        "together": "ensemble regrouper garder_avec laisser_avec même_classe",
        "must": "doit doivent obligatoire* impérati*",
        "friend": "ami amis amie+ copain+ copine+ camarade+ binôme+ partenaire+ coéquipier+ affinité+",
        "preference": "choix vœu+ voeu+ souhait+ souhaiterais veux veut voudrai+ aimerai+ aimeriez préféré+ "
        "préférence+",
        "with": "avec qui",
        "place": "classe+ groupe+ équipe+ chambre+",
        "filler": "le la les l un une de du dans en à et ou je j tu vous ton ta tes votre être mettre travailler ne n "
        "nom noms prénom élève+ premier première deuxième troisième er ère ème meilleur+ année prochaine quel+ même",
    },
    "Spanish": {
        "apart": "separ* evit* sin conflict* enemig* rechaz* alej* lejos no_con no_junt* no_quier* no_coincid*",
        "negation": "nunca jamás ningún ninguna",
        "doubt": "menos peor* mal anterior* número_de",
        "together": "junto+ juntas mantener_con misma_clase",
        "must": "debe deben obligatori*",
        "friend": "amigo+ amiga+ amistad+ compañer+ pareja+",
        "preference": "elección elecciones elige preferencia+ preferid+ prefier+ quiere+ quiero gustaría deseo+",
        "with": "con quién+",
        "place": "clase+ grupo+ equipo+",
        "filler": "el los las una uno del al y o que qué te me tu tus mi estar ir trabajar sentarte poner nombre+ "
        "alumn+ primer+ segund+ tercer+ mejor+ más mism+ próximo curso año",
    },
    "Portuguese": {
        "apart": "sem afast* conflito* inimig* longe",
        "negation": "não nenhum+",
        "doubt": "pior*",
        "must": "deve devem",
        "friend": "colega+ parceir+ amizade+",
        "preference": "escolha+ quer+ gostaria+ gostava+",
        "with": "com quem",
        "place": "turma+ equipa+ no_grupo no_mesmo_grupo",
        "filler": "os um uma da na em você ficar trabalhar nome+ alun+ primeir+ terceir+ melhor+ mesm+ no_próximo ano",
    },
    "Italian": {
        "apart": "senza divid* divis+ conflitt* nemic* lontan* non_con non_vuoi non_insieme",
        "negation": "mai nessun+",
        "doubt": "meno peggi*",
        "together": "insieme stessa_classe",
        "friend": "amico amica amici amiche compagn+",
        "preference": "scelta scelte preferenz+ preferit+ vuoi vuole vorre+ vorresti desider+ richiest+",
        "with": "chi",
        "place": "gruppo squadra",
        "filler": "il lo gli di ti stare essere lavorare alunn+ primo prima secondo seconda terz+ miglior+ stess+",
    },
    "Dutch": {
        "apart": "zonder uit_elkaar scheid* gescheiden vermijd* ruzie* vijand* niet_bij niet_met niet_samen "
        "liever_niet",
        "negation": "niet geen nooit",
        "doubt": "minst* slecht* aantal vorig*",
        "together": "samen bij_elkaar",
        "must": "moet moeten",
        "friend": "vriend+ vriendinnen vriendjes vriendinnetje+ maatje+ klasgeno+",
        "preference": "keuze+ voorkeur+ wens+ wil wilt graag liefst",
        "with": "met bij wie",
        "place": "klas groep",
        "filler": "het een van je jij ik zou zitten werken samenwerken naam leerling+ eerste tweede derde dezelfde",
    },
    "Swedish, Danish and Norwegian": {
        "apart": "utan uden uten isär sära* undvik* undgå* unngå* adskil* åtskil* skilj* inte_med ikke_med ej_med",
        "negation": "inte ikke ikkje ej aldrig aldri",
        "together": "tillsammans sammen ihop",
        "must": "måste skal",
        "friend": "vän vänner ven venn+ veninde+ kompis+ kamrat+ kammerat+ kompisönskemål venneønske+",
        "preference": "önskemål önskar ønske+ val valg vill vil gärna gerne gjerne helst",
        "with": "med vem hvem",
        "place": "klass grupp",
        "filler": "vara være gå jobba arbeta samma samme namn navn elev+ första andra tredje første",
    },
    "Finnish": {
        "apart": "ilman erill* erote* vält* eri_luok* eri_ryhm*",
        "negation": "ei et älä",
        "together": "yhdessä",
        "friend": "kaveri+ ystävä+ kaveritoive+",
        "preference": "toive+ haluaisit haluat",
        "with": "kanssa kenen",
        "filler": "olla samaan samalle luokkaan luokalle ryhmään",
    },
    "Polish, Czech and Slovak": {
        "apart": "bez osobno oddziel* rozdziel* unika* odděl* rozděl* zvlášť nechc* nie_z ne_s",
        "negation": "nie nigdy nikdy",
        "doubt": "najmniej nejméně",
        "together": "razem spolu",
        "must": "musi",
        "friend": "przyjaci+ przyjaciółka koleg+ koleżank+ kamarád+ spolužá+",
        "preference": "wybór preferencj+ chce+ chciałbyś chci volba přání",
        "with": "z kim kým",
        "place": "klasie grupie třídě",
        "filler": "w v być být",
    },
    "Hungarian": {
        "apart": "nélkül külön* kerül*",
        "negation": "nem soha",
        "together": "együtt",
        "friend": "barát+",
        "preference": "választás szeretn+",
        "with": "kivel",
        "filler": "lenni egy osztályba",
    },
    "Romanian": {
        "apart": "fără",
        "negation": "nu",
        "together": "împreună",
        "friend": "prieten+ coleg",
        "preference": "preferinț+",
        "with": "cu cine",
    },
    "Turkish": {
        "apart": "ayrı* olmasın istemediğ* istemiyor* istenmeyen",
        "negation": "değil",
        "together": "birlikte",
        "friend": "arkadaş arkadaşı arkadaşlar+",
        "preference": "tercih+ istediğ+",
        "with": "ile kiminle",
    },
    "Russian and Ukrainian": {
        "apart": "без отдельно раздел* рассад* конфликт* враг* избега* окремо розділ* конфлікт* не_с не_з",
        "negation": "не нет нельзя никогда ні",
        "doubt": "меньше менее",
        "together": "вместе разом",
        "friend": "друг друга друзья друзі подруг+ одноклассник+ напарник+",
        "preference": "выбор вибір пожелани+ побажання хочу хоче+ хотел+",
        "with": "с з кем ким",
        "place": "класс+ клас+ групп+ команд+",
        "filler": "в ты вы я бы быть бути учиться работать сидеть одном лучш+ имя",
    },
    "Greek": {
        "apart": "χωρίς χωριστά",
        "negation": "όχι δεν μην",
        "together": "μαζί",
        "friend": "φίλ+",
        "preference": "επιλογή προτίμηση",
        "with": "με",
    },
    "Arabic and Hebrew": {
        "apart": "بدون فصل_عن تجنب בלי להפריד",
        "negation": "لا ليس לא",
        "friend": "صديق+ الصديق+ أصدقاء الأصدقاء חבר+",
        "with": "مع עם",
    },
    "Japanese": {
        "apart": "避け 離す 離し 別々 別の 分け 苦手 嫌",
        "negation": "ない 不可",
        "together": "一緒",
        "friend": "友達 友だち 友人 仲良し",
        "preference": "希望 なりたい したい",
        "with": "同じ",
        "place": "クラス 班",
        "filler": "に の と を 人 子 第 なりたく したく 児童 生徒",
    },
    "Chinese": {
        "apart": "分开 分開 避免 回避 冲突 衝突",
        "negation": "不 别 勿",
        "together": "一起",
        "must": "必须 必須",
        "friend": "朋友 好友 队友 隊友 伙伴",
        "preference": "想 选择 選擇 喜欢 喜歡",
        "with": "同班 同组 同組 和 与 與 跟 谁 誰",
        "filler": "的 要 能 你 好 在 同学 同學",
    },
    "Korean": {
        "apart": "분리 피하 싫 갈등",
        "negation": "않 안",
        "together": "함께",
        "friend": "친구",
        "preference": "희망 싶은",
        "filler": "같은 반 하고 되고 친한",
    },
}
